"""s3://, through the AWS command line."""

from bb.fetch2._method import FileMethod


class S3(FileMethod):
    schemes = ('s3',)
