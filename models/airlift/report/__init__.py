"""What a plan costs and saves, for the terminal and the HTML report."""
