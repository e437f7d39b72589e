"""`structride import`: sends the rows of a trip file and a fleet file to a running service, through the client.

It may import `client`, `inputs` and `places`.
"""
