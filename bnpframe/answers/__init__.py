"""The methods of a fit that need only its draws. `Results` adds those that sample, draw or write."""
