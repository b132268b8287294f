"""Who lives here: ageing, joining and leaving, and incomes. None of it depends on where a household lives."""
