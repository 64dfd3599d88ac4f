"""The kinds of step that the descent can take, and the choice between them."""
