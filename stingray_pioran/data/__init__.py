"""Light curves in, one validated series out; and the file readers."""
