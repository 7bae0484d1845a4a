"""pyAT: live rings and the files that pyAT loads."""
