"""The chain against flux towers and other products, and the fitting of its models."""
