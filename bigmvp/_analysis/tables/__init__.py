"""Results as tables and summaries, labelled as the user reads them."""
