"""Phase noise: masks, generators and analysis."""
