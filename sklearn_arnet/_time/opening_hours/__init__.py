"""Opening hours and working days, and the absent stamps that reveal them."""
