"""The data model: the Book, its calendar and the project file."""
