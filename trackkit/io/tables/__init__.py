"""Reading and writing delimited text, in the many forms that people and spreadsheets save."""
