"""What every layer needs: errors, precision, memory checks and the expression parser."""
