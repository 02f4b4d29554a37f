FrontSearchPolicy = None
