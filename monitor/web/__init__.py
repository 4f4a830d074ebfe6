"""The web application: the report's words and charts as live pages, and the actions as forms."""
