"""What every solver does alike: it keeps the books, and tells its policy what happened."""
