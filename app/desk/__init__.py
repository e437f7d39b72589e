"""What the dispatcher's desk asks besides single requests and vehicles: what needs a person, and how a day went."""
