"""The vocabulary of the district file. An unknown key is a mistake."""
