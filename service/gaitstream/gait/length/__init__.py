"""How long is each step, and how far off may the distance be?"""
