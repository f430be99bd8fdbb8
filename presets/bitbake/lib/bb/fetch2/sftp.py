"""sftp://."""

from bb.fetch2._method import FileMethod


class SFTP(FileMethod):
    schemes = ('sftp',)
