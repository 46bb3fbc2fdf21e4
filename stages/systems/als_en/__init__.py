"""The ALS-EN receivers: channel filter → baseband → symbols → confirmation → runs → judge."""
