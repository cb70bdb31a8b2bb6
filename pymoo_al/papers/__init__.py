"""One loop for each paper, to be read beside it."""
