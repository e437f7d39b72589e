"""Travel times and fastest paths, from a table or from hub labels. Of `roads`, it may import `network`."""
