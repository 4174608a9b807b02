package store_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

// feedReader follows the cursor.
type feedReader struct {
	db     *database
	cursor store.Cursor
}

func (db *database) readerFromNow() *feedReader {
	end, err := db.EndOfFeed(db.t.Context())
	must(db.t, err)
	return &feedReader{db, end}
}

// catchUp reads until a page is empty. The cursor goes through its text form.
func (r *feedReader) catchUp() (all []store.Event) {
	r.db.t.Helper()
	for {
		events, next, err := r.db.Events(r.db.t.Context(), r.cursor, 700)
		must(r.db.t, err)
		r.cursor, err = store.ParseCursor(next.String())
		must(r.db.t, err)
		if len(events) == 0 {
			return all
		}
		all = append(all, events...)
	}
}

func (r *feedReader) expect(want string) {
	r.db.t.Helper()
	equal(r.db.t, "events", inWords(r.catchUp()), want)
}

func (r *feedReader) expectError(want error) {
	r.db.t.Helper()
	if _, _, err := r.db.Events(r.db.t.Context(), r.cursor, 1); !errors.Is(err, want) {
		r.db.t.Errorf("after %s: got %v, want %v", r.cursor, err, want)
	}
}

func inWords(events []store.Event) string {
	var words []string
	for _, e := range events {
		words = append(words, strings.TrimSpace(fmt.Sprintf("%s %s %s%s", e.Subscription, e.Type, e.Effect, e.MME)))
	}
	return strings.Join(words, ", ")
}

func deregister(sub *ims.Subscription) { sub.Release(scscf.Host) }

func disable(sub *ims.Subscription) { sub.Disabled = !sub.Disabled }

func TestEachJobOfAGroupHasItsEvents(t *testing.T) {
	db := newDatabase(t, "a", "b")
	b := db.batcher(store.BatcherOptions{})
	r := db.readerFromNow()
	var results []<-chan error
	b.together(func() {
		results = append(results, b.submit("a", register), b.submit("a", register), b.submit("a", deregister))
		results = append(results, b.submit("b", count))
	})
	for _, result := range results {
		must(t, <-result)
	}
	r.expect("a registered, a deregistered")
}

func TestAttachmentsAreEvents(t *testing.T) {
	db := newDatabase(t, "a")
	b := db.batcher(store.BatcherOptions{})
	r := db.readerFromNow()
	for _, step := range []struct {
		mme    string
		purged bool
		want   string
	}{
		{"east", false, "a attached east"},
		{"EAST", false, ""},
		{"west", false, "a attached west"},
		{"west", true, "a detached west"},
		{"west", false, "a attached west"},
	} {
		attachment := ims.Attachment{IMSI: "001010000000001", MME: ims.MME{Host: step.mme}, Purged: step.purged}
		must(t, <-b.submit("a", func(sub *ims.Subscription) { sub.State.Attachments = []ims.Attachment{attachment} }))
		r.expect(step.want)
	}
	must(t, db.apply(remove("a")))
	r.expect("a detached west, a changed deleted")
}

func TestARowThatTheBatchSkipsHasItsEventOnce(t *testing.T) {
	db := newDatabase(t, "locked", "free")
	b := db.batcher(store.BatcherOptions{})
	r := db.readerFromNow()
	release := db.hold(`SELECT FROM subscription_state WHERE subscription = 1 FOR UPDATE`)
	var locked, free <-chan error
	b.together(func() {
		locked = b.submit("locked", register)
		free = b.submit("free", register)
	})
	must(t, <-free)
	r.expect("free registered")
	release()
	must(t, <-locked)
	r.expect("locked registered")
}

// The long transaction has the lower transaction id, and the lower inbox id for early. Its event of late must
// still follow the one that was committed meanwhile.
func TestALongTransactionHoldsNothingBackAndLosesNothing(t *testing.T) {
	db := newDatabase(t, "late")
	r := db.readerFromNow()
	for _, outcome := range []error{errors.New("rolled back"), nil} {
		err := db.TransactLong(t.Context(), func(tx *store.Tx) error {
			_, err := tx.Apply(t.Context(), []store.Edit{put(subscriber("early"))})
			must(t, err)
			must(t, db.apply(alter("late", deregister)))
			must(t, db.apply(alter("late", register)))
			if !strings.HasSuffix(inWords(r.catchUp()), "late registered") {
				t.Error("the open transaction holds the feed back")
			}
			must(t, db.apply(alter("late", disable)))
			_, err = tx.Apply(t.Context(), []store.Edit{remove("late")})
			return errors.Join(err, outcome)
		})
		equal(t, "the transaction failed", err != nil, outcome != nil)
	}
	r.expect("early changed created, late changed changed, late deregistered, late changed deleted")
}

func TestReadersMissNothingWhileWritersContend(t *testing.T) {
	const writers, turns = 4, 60
	names := []string{"a", "b", "c"}
	db := newDatabase(t, names...)
	toggle := func(sub *ims.Subscription) {
		if sub.State.SCSCF == nil {
			register(sub)
		} else {
			deregister(sub)
		}
	}
	start := db.readerFromNow().cursor
	var work sync.WaitGroup
	for w := range writers {
		b := db.batcher(store.BatcherOptions{})
		work.Go(func() {
			for turn := range turns {
				name := names[turn%len(names)]
				var err error
				if w == 0 {
					err = db.apply(alter(name, toggle))
				} else {
					err = <-b.submit(name, toggle)
				}
				if err == nil {
					_, err = db.NumberEvents(t.Context())
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	r := &feedReader{db, start}
	var seen []store.Event
	hsstest.Eventually(t, "all events", func() bool {
		seen = append(seen, r.catchUp()...)
		return len(seen) >= writers*turns
	})
	work.Wait()
	r.expect("")
	equal(t, "events", len(seen), writers*turns)
	registered := map[string]bool{}
	for _, e := range seen {
		if registered[e.Subscription] == (e.Type == ims.EventRegistered) {
			t.Fatalf("%s is %s twice in a row, at %s", e.Subscription, e.Type, e.Cursor)
		}
		registered[e.Subscription] = e.Type == ims.EventRegistered
	}
	(&feedReader{db, start}).expect(inWords(seen))
}

func TestNumberingAndPruningGoInSteps(t *testing.T) {
	const rows, perRow = 9, 500
	db := newDatabase(t)
	first := db.readerFromNow()
	db.exec(`
		INSERT INTO event_inbox (size, subscriptions, details)
		SELECT $2::int, array_agg(format('%s', n) ORDER BY n), array_agg('{"type":"changed"}'::text)
		FROM generate_series(0, $1::int * $2 - 1) n GROUP BY n / $2 ORDER BY min(n)`, rows, perRow)
	more, err := db.NumberEvents(t.Context())
	must(t, err)
	equal(t, "more after one step", more, true)
	equal(t, "rows left", db.text(`SELECT count(*) FROM event_inbox`), "5")
	events := (&feedReader{db: db}).catchUp()
	equal(t, "events", len(events), rows*perRow)
	for i, e := range events {
		equal(t, "subscription", e.Subscription, fmt.Sprint(i))
	}

	must(t, db.PruneEvents(t.Context(), time.Hour))
	equal(t, "events kept", len((&feedReader{db: db}).catchUp()), len(events))
	atEnd := db.readerFromNow()
	behind := &feedReader{db, events[len(events)-2].Cursor}
	must(t, db.PruneEvents(t.Context(), 0))
	first.expectError(store.ErrCursorExpired)
	behind.expectError(store.ErrCursorExpired)
	(&feedReader{db: db}).expect("")
	kept, err := db.EventsOf(t.Context(), events[len(events)-1].Subscription, 10)
	must(t, err)
	equal(t, "the timeline", inWords(kept), "")

	// A reader that had seen everything has missed nothing, however old its cursor is.
	must(t, db.apply(put(subscriber("new"))))
	atEnd.expect("new changed created")
}

func TestCursorsAfterARestore(t *testing.T) {
	db := newDatabase(t, "a")
	beforeBackup := db.readerFromNow().cursor
	must(t, db.apply(put(subscriber("unnumbered"))))
	dump := db.runClient("pg_dump", nil, "--format=custom")
	must(t, db.apply(put(subscriber("lost"))))
	afterBackup := db.readerFromNow().cursor

	restored := connect(t, pgtest.URL(t))
	restored.runClient("pg_restore", dump)
	restored.opened()
	(&feedReader{restored, afterBackup}).expectError(store.ErrCursorUnknown)
	must(t, restored.apply(put(subscriber("b")), put(subscriber("c"))))
	(&feedReader{restored, beforeBackup}).expect("unnumbered changed created, b changed created, c changed created")
	// Its position has been given to another event by now.
	(&feedReader{restored, afterBackup}).expectError(store.ErrCursorUnknown)
}

func TestTheEventsOfOneSubscriptionComeNewestFirst(t *testing.T) {
	db := newDatabase(t, "a", "b")
	must(t, db.apply(alter("a", register)))
	must(t, db.apply(remove("a")))
	eventsByID := map[string]string{"a": "a changed deleted, a deregistered, a registered", "": "", "\x00": ""}
	for id, want := range eventsByID {
		events, err := db.EventsOf(t.Context(), id, 3)
		must(t, err)
		equal(t, "events of "+id, inWords(events), want)
	}
}

func TestTextsThatAreNoCursor(t *testing.T) {
	badTexts := []string{"", "7", "7-", "-1-a", "0-0", "07-a", "+7-a", "7-A", "7-a-", "99999999999999999999-a"}
	for _, text := range badTexts {
		if cursor, err := store.ParseCursor(text); err == nil {
			t.Errorf("%q was read as %s", text, cursor)
		}
	}
}
