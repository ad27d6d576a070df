"""What is built on many estimates."""
