"""Problems with more than two stages, and their cutting into two."""
