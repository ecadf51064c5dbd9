"""The targets over the horizon, and the speeds that they keep to."""
