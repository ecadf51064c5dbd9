"""The terms of the cost by which candidates are compared. Each module has `score(data, batch, step)`."""
