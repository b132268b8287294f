"""What a year can change: the households, the stock, prices and the attributes of areas."""
