"""gs://, through the Google Cloud command line."""

from bb.fetch2._method import FileMethod


class GCP(FileMethod):
    schemes = ('gs',)
