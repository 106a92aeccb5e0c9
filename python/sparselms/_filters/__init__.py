"""The filters for NumPy. The build reads ``catalog`` without NumPy, so import nothing here."""
