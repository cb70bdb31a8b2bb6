"""What the portfolio can spend evaluations on, one kind of search in each file."""
