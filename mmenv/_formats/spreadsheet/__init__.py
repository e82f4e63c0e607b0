"""Tables of payoffs, as text or in a workbook. `reader.py` chooses among the layouts."""
