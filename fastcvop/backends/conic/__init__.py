"""Large or nested models, in conic form. No solver's verdict is taken on trust."""
