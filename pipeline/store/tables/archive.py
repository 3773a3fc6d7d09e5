"""What scans of the NYU archive have learnt, and how far an unfinished one has come."""

from sqlalchemy import LargeBinary, Text

from pipeline.store.tables.base import Id, UtcTime, key, optional, required, table

archive_files = table(
    "archive_files",
    "What a whole scan saw in each file of an archive, so that later ones can pass over it. "
    "A row that is named for a symbol has the days for which that symbol was taken.",
    key("archive", Text, "The archive's address or folder."),
    key("name", Text, "The file's folder and name, or a symbol."),
    required(
        "version",
        Text,
        "Its size and ETag or time of change, at the scan; or a digest of all.",
    ),
    required("held", LargeBinary, "Ranges that hold all its days or, for texts, all its ids."),
)

archive_progress = table(
    "archive_progress",
    "The files that an unfinished `sonic archive` has read.",
    key("job", Text, "A digest of the archive, the symbols and the dates."),
    key("name", Text, "The file's folder and name."),
    required("version", Text, "As in `archive_files`."),
    required("read_at", UtcTime, "When it was read (UTC)."),
)

archive_pending = table(
    "archive_pending",
    "Wanted messages whose text an unfinished `sonic archive` has yet to find.",
    key("message_id", Id, "StockTwits' message id."),
    key("job", Text, "`archive_progress.job`."),
    required("name", Text, "The file that listed it."),
    required("user_id", Id, "The author."),
    required("created_at", UtcTime, "When it was posted (UTC)."),
    optional("label", Text, "The author's own tag."),
    required("symbols", Text, "The symbols that it names, with spaces between."),
    optional("reply_to_id", Id, "The message that it replies to, if any."),
)
