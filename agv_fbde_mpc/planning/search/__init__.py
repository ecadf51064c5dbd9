"""What the searches share: a budget for each tick, and queues."""
