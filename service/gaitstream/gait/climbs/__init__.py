"""How high did they go, and was it by stairs, a slope or a ride?"""
