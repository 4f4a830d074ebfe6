"""One asset's alerts, and the site's incidents. Pure: nothing here sends or draws."""
