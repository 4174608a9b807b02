package telemetry

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// EventKind says how much an event matters.
type EventKind string

// These are the kinds of event. The history holds all but successes.
const (
	SuccessEvent EventKind = "success"
	RefusalEvent EventKind = "refusal"
	RoutineEvent EventKind = "routine" // a refusal that is normal in a healthy network
	WarningEvent EventKind = "warning" // a success that points to a fault
	PushEvent    EventKind = "push"    // one try of a push
)

// HistoryKinds are the kinds that the history holds.
var HistoryKinds = []EventKind{RefusalEvent, WarningEvent, PushEvent, RoutineEvent}

// Event is a request and its outcome, as an operator sees it. It holds no secrets, and its texts
// are printable and bounded.
type Event struct {
	At   time.Time `json:"at"`
	Node string    `json:"node"`
	Kind EventKind `json:"kind"`
	// Application is absent for Cx, and for what belongs to no application.
	Application ims.Application `json:"application,omitempty"`
	Command     string          `json:"command"`
	// Detail is the scheme, the type of request, or what was pushed.
	Detail       string `json:"detail,omitempty"`
	Peer         string `json:"peer,omitempty"`
	Via          string `json:"via,omitempty"`  // the connection, if it is not Peer's own
	IMPI         string `json:"impi,omitempty"` // as the request spelled it
	IMPU         string `json:"impu,omitempty"`
	IMSI         string `json:"imsi,omitempty"`   // if the request had it in place of an IMPI
	MSISDN       string `json:"msisdn,omitempty"` // likewise, in place of an IMPU
	Subscription string `json:"subscription,omitempty"`
	// Code is the result code, and Result is its name. Both are absent if a push got no answer.
	Code         uint32            `json:"code,omitempty"`
	Result       string            `json:"result,omitempty"`
	Reason       string            `json:"reason,omitempty"`
	Resync       ims.ResyncOutcome `json:"resync,omitempty"`
	Outcome      store.Outcome     `json:"outcome,omitempty"`
	Microseconds int64             `json:"microseconds"`
	// Near names the provisioned identity that is nearest to an unknown one, and says how it differs.
	// NearSubscription is the id of its subscription. Both are worked out when the event is read, and not stored.
	Near             string `json:"near,omitempty"`
	NearSubscription string `json:"near_subscription,omitempty"`
	// SubscriptionDeleted says that no subscription has the id any more. It too is worked out when the event is read.
	SubscriptionDeleted bool `json:"-"`
}

// CommandLabel names a command for people. S6a and Sh both have a PUR, so outside Cx the application comes
// first, as in "Sh PUR".
func CommandLabel(application ims.Application, command string) string {
	if application == "" || application == ims.Cx {
		return command
	}
	return application.Title() + " " + command
}

// CommandLabel names the event's command for people.
func (e Event) CommandLabel() string { return CommandLabel(e.Application, e.Command) }

// Private returns the IMPI or the IMSI.
func (e Event) Private() string { return cmp.Or(e.IMPI, e.IMSI) }

// Public returns the IMPU or the MSISDN.
func (e Event) Public() string { return cmp.Or(e.IMPU, e.MSISDN) }

// CodeAndName is the result as in "5001 USER_UNKNOWN", or "" if there was no answer.
func (e Event) CodeAndName() string {
	if e.Code == 0 {
		return ""
	}
	return strings.TrimSpace(fmt.Sprint(e.Code, " ", e.Result))
}

// Label is the result as people are shown it. The request of a warning was answered with a success, but the
// name of that result would suggest that all is well.
func (e Event) Label() string {
	if e.Kind == WarningEvent {
		return fmt.Sprintf("WARNING (answered %d)", e.Code)
	}
	return e.CodeAndName()
}

// PeerAndVia names the other side, as in "scscf.example.org via dra.example.org".
func (e Event) PeerAndVia() string {
	if e.Via == "" {
		return e.Peer
	}
	return strings.TrimSpace(e.Peer + " via " + e.Via)
}

// SearchKey returns a text that is the same for all spellings of an identity. It also drops the URI scheme
// and the letter case, so that a search finds the requests of a phone that got those wrong.
func SearchKey(identity string) string {
	if strings.Contains(identity, ":") {
		impu := ims.NewPublicID(identity).IMPU
		if impu != "" {
			_, identity, _ = strings.Cut(string(impu), ":")
		}
	}
	return postgres.ValidName(strings.ToLower(identity))
}

// Subject chooses the events of a subscription and those that name certain identities. The zero
// value chooses all.
type Subject struct {
	Subscription string   `json:"subscription,omitempty"`
	Keys         []string `json:"keys,omitempty"` // the identities, as SearchKey returns them
	// Stems also chooses the refusals of unknown identities that have one of these stems (see [ims.SplitIdentity]).
	Stems []string `json:"stems,omitempty"`
}

// IsEveryone reports whether s chooses all events.
func (s Subject) IsEveryone() bool { return s.Subscription == "" && len(s.Keys) == 0 }

// AddHistory writes events in one statement.
func (s *Store) AddHistory(ctx context.Context, events []Event) error {
	var times []time.Time
	var kinds, subscriptions, privates, publics, bodies []string
	for _, e := range events {
		body, err := json.Marshal(e)
		if err != nil {
			return err
		}
		times = append(times, e.At)
		kinds = append(kinds, string(e.Kind))
		bodies = append(bodies, string(body))
		subscriptions = append(subscriptions, postgres.ValidName(e.Subscription))
		privates = append(privates, SearchKey(e.Private()))
		publics = append(publics, SearchKey(e.Public()))
	}
	return s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		batch.Queue(`
			INSERT INTO history (at, kind, subscription, private_key, public_key, event)
			SELECT at, kind, nullif(subscription, ''), nullif(private, ''), nullif(public, ''), event::json
			FROM unnest($1::timestamptz[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[])
				n(at, kind, subscription, private, public, event)`,
			times, kinds, subscriptions, privates, publics, bodies)
	})
}

// unknownWithStem selects the refusals of unknown identities that have one of @stems. Such a key is the stem, with
// or without a plus, and perhaps "@" and a domain. "@" is followed by "A" in ASCII, so one range holds all domains.
// If a subscription was found, the public identity was not the unknown one.
const unknownWithStem = `
	SELECT h.id
	FROM (SELECT plus || stem FROM unnest(@stems::text[]) stem, unnest('{"", +}'::text[]) plus) u(name), LATERAL (
		SELECT id, event FROM history
		WHERE private_key = name OR private_key > name || '@' AND private_key < name || 'A'
		UNION ALL
		SELECT id, event FROM history
		WHERE subscription IS NULL
			AND (public_key = name OR public_key > name || '@' AND public_key < name || 'A')) h
	WHERE h.event->>'result' = @unknown`

const aboutSubject = `(subscription = @id OR private_key = ANY(@keys) OR public_key = ANY(@keys)
	OR id = ANY(ARRAY(` + unknownWithStem + `)))`

func historyArguments(about Subject, kinds []EventKind, limit int) pgx.NamedArgs {
	return pgx.NamedArgs{
		"kinds":   kinds,
		"limit":   limit,
		"id":      postgres.ValidName(about.Subscription),
		"keys":    about.Keys,
		"stems":   about.Stems,
		"unknown": ims.UserUnknown.Name(),
	}
}

// History loads the newest events of some kinds, newest first.
func (s *Store) History(ctx context.Context, about Subject, kinds []EventKind, limit int) ([]Event, error) {
	from := `unnest(@kinds::text[]) k(kind),
		LATERAL (SELECT * FROM history WHERE kind = k.kind ORDER BY at DESC LIMIT @limit) h`
	if !about.IsEveryone() {
		from = `history WHERE kind = ANY(@kinds) AND ` + aboutSubject
	}
	sql := `SELECT event FROM ` + from + ` ORDER BY at DESC, id DESC LIMIT @limit`
	// The best plan depends on how many events match about, so the query is planned anew each time.
	rows, _ := s.pool.Query(ctx, sql, pgx.QueryExecModeDescribeExec, historyArguments(about, kinds, limit))
	return pgx.CollectRows(rows, pgx.RowTo[Event])
}

// PruneHistory deletes the events that are older than age, and all but the newest length events of each
// kind.
func (s *Store) PruneHistory(ctx context.Context, length int, age time.Duration) error {
	return s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		for _, kind := range HistoryKinds {
			batch.Queue(`
				DELETE FROM history WHERE id = ANY(ARRAY(
					SELECT id FROM history WHERE kind = $1 AND at <= greatest(now() - $3::interval,
						(SELECT at FROM history WHERE kind = $1 ORDER BY at DESC OFFSET $2 LIMIT 1))
					FOR UPDATE SKIP LOCKED))`, kind, length, age)
		}
	})
}
