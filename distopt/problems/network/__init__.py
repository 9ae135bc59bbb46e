"""The urban transit routing problem (transit network design): bus routes on a road graph."""
