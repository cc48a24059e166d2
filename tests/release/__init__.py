"""What a release gave, for the tests of the two promises."""
