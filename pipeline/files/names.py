"""What columns are usually called."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from pipeline.errors import SonicError
from pipeline.options import spell

# Each field's names, in groups from the surest to the loosest.
_NAMES = {
    "id": ("messageid msgid postid twitid tweetid idmessage stocktwitsid", "id", "idstr mid"),
    "user_id": ("userid authorid iduser posterid useruserid", "uid accountid"),
    "username": (
        # Flattened JSON has the full name too, as user.name.
        "userusername authorusername userscreenname",
        "username screenname userhandle",
        "handle authorname login nickname",
    ),
    "user": ("user author poster", "users account postedby", "name"),
    "time": (
        "createdat messagecreatedat createdatutc createdatiso",
        "timestamp datetime created createdutc createdtime createtime creationtime postedat "
        "createdon postedtime messagetimestamp "
        "publishedat timestamputc datetimeutc",
        "time timeutc posttime messagetime timeposted posted published ts epoch unixtime",
    ),
    "date": (
        "date dateutc createddate datecreated creationdate postdate messagedate",
        "dateposted posteddate datepublished publisheddate",
        "day",
    ),
    "text": (
        "body messagebody",
        "text message messagetext fulltext rawtext originaltext original",
        "content tweet twit post msg comment messages tweets twits posts tweettext posttext",
    ),
    "label": (
        "entitiessentimentbasic sentimentbasic entitiessentiment bearbulltag",
        "entities",
        "usersentiment authorsentiment sourcesentiment declaredsentiment sentimenttag "
        "isbull isbullish isbear isbearish",
        # Beside a `tag`, a `sentiment` is often a model's.
        "tag",
        "sentiment sentimentlabel sentilabel",
        "label",
        "basic bullbear bullishbearish",
    ),
    "symbol": ("symbol ticker tickercode tickersymbol stocksymbol symbolsymbol", "stock cashtag"),
    "symbols": (
        "symbols tickers cashtags",
        "symbollist symbolslist tickerlist mentionedtickers mentionedsymbols",
        "stocks",
    ),
    "followers": (
        "userfollowers",
        "authorfollowers userfollowerscount authorfollowerscount",
        "followers followerscount followercount",
    ),
    "ideas": ("userideas", "authorideas userideascount authorideascount", "ideas ideascount"),
    "user_likes": ("userlikecount", "authorlikecount"),
    "conversation": ("conversation",),
    "reply_to": ("conversationinreplytomessageid", "inreplytomessageid", "inreplytoid replytoid"),
    "thread": ("conversationparentmessageid", "parentmessageid"),
    "n_replies": (
        *("conversationreplies", "nreplies", "replies", "replycount repliescount", "numreplies"),
        *("commentcount commentscount numcomments", "comments"),
    ),
    "n_likes": ("likestotal", "nlikes", "likes", "totallikes", "numlikes", "likescount likecount"),
    "n_reshares": (
        *("resharesresharedcount", "nreshares", "reshares"),
        *("resharedcount resharecount resharescount", "repostcount reposts sharecount"),
    ),
}
_KNOWN = {
    name: (field, rank)
    for field, groups in _NAMES.items()
    for rank, group in enumerate(groups)
    for name in group.split()
}
CHOOSABLE = (
    *("id", "user_id", "username", "time", "date", "text", "label", "symbol"),
    *("likes", "replies", "reshares", "followers", "ideas"),
)
REACTION_FIELDS = ("conversation", "reply_to", "thread", "n_replies", "n_likes", "n_reshares")


def plain_name(name: str) -> str:
    """`User ID`, `userId` and `user.id` are all `userid`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:200]).casefold())


@lru_cache(2**12)
def known_name(name: str) -> tuple[str, int] | None:
    """The field that a column of this name holds, and how loose a name it is for that."""
    # MongoDB's own key is `_id`, which only some set to the message's.
    return ("id", 9) if name == "_id" else _KNOWN.get(plain_name(name))


def usual_field(name: str) -> str | None:
    known = known_name(name) if len(name) < 100 else None
    return known[0] if known else None


class ColumnOverrides:
    """What `--column` said: for some fields a column's name or number, or nothing for none."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        self.columns: dict[str, str] = {}
        for typed, name in (columns or {}).items():
            field = typed if typed in _NAMES else usual_field(typed)
            if field is None:
                raise SonicError(
                    f"{spell('columns')} knows no field {typed!r}. "
                    f"The fields are {', '.join(CHOOSABLE)}."
                )
            if self.columns.setdefault(field, name.strip()) != name.strip():
                raise SonicError(f"{spell('columns')} gives two columns for {field}. Keep one.")
        named = {field: name for field, name in self.columns.items() if not name.isdigit()}
        self._fields = {plain_name(n.split(".")[0]): "nested" for n in named.values() if "." in n}
        self._fields |= {plain_name(name): field for field, name in named.items() if name}

    def field_of(self, name: str) -> str | None:
        return (self._fields.get(plain_name(name)) if self._fields else None) or usual_field(name)
