"""What scripts borrow from the console."""
