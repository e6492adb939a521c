"""The receiver that single-carrier links share, and what their own parts plug into."""
