package store

import (
	"errors"
	"strconv"
	"strings"
)

// ErrBadCursor says that a text is not a cursor.
var ErrBadCursor = errors.New("must be a cursor that the event feed gave")

// These errors say that the feed cannot go on from a cursor without misleading its reader.
var (
	ErrCursorExpired = errors.New("the cursor is older than the events that are kept " +
		"(see QUINTET_EVENT_RETENTION), so events were missed")
	ErrCursorUnknown = errors.New("the cursor names an event that this database does not have: the cursor is from " +
		"another database, or a restore or a failover has undone changes that the feed had reported")
)

// Cursor is a place in the event feed: that of the last event which a reader has seen. The zero value is the place
// before the oldest event that is kept.
//
// After a restore from a backup, the positions that follow the backup are given out again, to other events. The
// time of numbering tells the two apart.
type Cursor struct {
	position   int64
	numberedAt int64 // in Unix microseconds
}

const cursorTimeBase = 36

func (c Cursor) String() string {
	return strconv.FormatInt(c.position, 10) + "-" + strconv.FormatInt(c.numberedAt, cursorTimeBase)
}

// ParseCursor reads the result of [Cursor.String].
func ParseCursor(text string) (Cursor, error) {
	position, numberedAt, _ := strings.Cut(text, "-")
	// A part that does not parse is found below, since the cursor then has another text.
	var c Cursor
	c.position, _ = strconv.ParseInt(position, 10, 64)
	c.numberedAt, _ = strconv.ParseInt(numberedAt, cursorTimeBase, 64)
	if c.numberedAt <= 0 || c.String() != text {
		return Cursor{}, ErrBadCursor
	}
	return c, nil
}
