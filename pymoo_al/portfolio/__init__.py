"""One loop, one account of effort and one default stop, over strategies that share knowledge."""
