package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// shLoad loads documents and watches of any number of subscriptions, in one round trip.
type shLoad struct {
	changes []*stateChange
	// The places in these lists are those of changes.
	named, all, watches shColumns
}

// shColumns are the parameters of one of the queries.
type shColumns struct {
	places               []int32
	keys                 []int64
	identities, services []string
}

// Each query goes to the index once for each thing that is asked for. See andState for the OFFSET 0.
const (
	askedOfSh       = `FROM unnest($1::int[], $2::bigint[], $3::text[], $4::text[]) n(place, key, identity, service)`
	selectDocuments = `SELECT n.place, d.identity, d.service, d.sequence, d.data ` + askedOfSh + `, LATERAL (
		SELECT * FROM repository_document WHERE subscription = n.key AND identity = n.identity COLLATE "C"`
	namedDocuments = selectDocuments + ` AND service = n.service COLLATE "C" OFFSET 0) d`
	allDocuments   = selectDocuments + ` OFFSET 0) d`
	watchesOn      = `SELECT n.place, w.data::text ` + askedOfSh + `, LATERAL (
		SELECT data FROM watch WHERE subscription = n.key AND identity = n.identity COLLATE "C" OFFSET 0) w`
)

// add gives a change's subscription an empty Sh, and notes what to load into it.
// No query is made for a subscription that has no documents or watches.
func (l *shLoad) add(c *stateChange, needs sh.Needs) {
	c.sub.Sh = &ims.ShData{}
	c.loadedSh = ims.ShData{}
	asked := false
	ask := func(columns *shColumns, identity ims.IMPU, service ims.ServiceIndication) {
		columns.places = append(columns.places, int32(len(l.changes)))
		columns.keys = append(columns.keys, int64(c.row.key))
		columns.identities = append(columns.identities, string(identity))
		columns.services = append(columns.services, string(service))
		asked = true
	}
	needs = needs.Within(c.sub.State.ShCounts)
	for _, name := range needs.Documents {
		if name.Service == "" {
			ask(&l.all, name.Identity, "")
		} else {
			ask(&l.named, name.Identity, name.Service)
		}
	}
	for _, identity := range needs.WatchesOn {
		ask(&l.watches, identity, "")
	}
	if asked {
		l.changes = append(l.changes, c)
	}
}

// run makes the queries, followed by those in after, which may be nil.
func (l *shLoad) run(ctx context.Context, db querier, after func(*pgx.Batch)) error {
	var batch pgx.Batch
	queue := func(sql string, columns shColumns, read func(pgx.Rows) error) {
		if len(columns.places) > 0 {
			batch.Queue(sql, columns.places, columns.keys, columns.identities, columns.services).Query(read)
		}
	}
	queue(namedDocuments, l.named, l.readDocuments)
	queue(allDocuments, l.all, l.readDocuments)
	queue(watchesOn, l.watches, l.readWatches)
	if after != nil {
		after(&batch)
	}
	if err := send(ctx, db, &batch); err != nil {
		return err
	}
	for _, c := range l.changes {
		c.sub.Sh.Documents = slices.Clone(c.loadedSh.Documents)
		c.sub.Sh.Watches = slices.Clone(c.loadedSh.Watches)
	}
	return nil
}

func (l *shLoad) readDocuments(rows pgx.Rows) error {
	var place, sequence int32
	var identity, service, data string
	_, err := pgx.ForEachRow(rows, []any{&place, &identity, &service, &sequence, &data}, func() error {
		loaded := &l.changes[place].loadedSh
		loaded.Documents = append(loaded.Documents, ims.Document{
			Identity: ims.IMPU(identity),
			Service:  ims.ServiceIndication(service),
			Sequence: uint16(sequence),
			Data:     data,
		})
		return nil
	})
	return err
}

func (l *shLoad) readWatches(rows pgx.Rows) error {
	return forEachWatch(rows, func(place int64, w ims.Watch) {
		loaded := &l.changes[place].loadedSh
		loaded.Watches = append(loaded.Watches, w)
	})
}

// forEachWatch reads rows that have a number and a watch's JSON. It passes over a watch that is damaged, which must
// fail neither the other subscriptions of the query nor the registrations of its own.
func forEachWatch(rows pgx.Rows, use func(number int64, w ims.Watch)) error {
	var number int64
	var data string
	_, err := pgx.ForEachRow(rows, []any{&number, &data}, func() error {
		var w ims.Watch
		if parseKnownFields([]byte(data), &w) == nil {
			use(number, w)
		}
		return nil
	})
	return err
}

// onCriteria is an SQL condition that is true of the watches on initial filter criteria.
var onCriteria = fmt.Sprintf(`reference = %d`, sh.InitialFilterCriteria)

// readWatchesWhere returns those watches of the subscriptions that meet an SQL condition.
func readWatchesWhere(ctx context.Context, db querier, keys []int64, condition string) (map[Key][]ims.Watch, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	rows, _ := db.Query(ctx, `
		SELECT key, w.data::text FROM unnest($1::bigint[]) key, LATERAL (
			SELECT data FROM watch WHERE subscription = key AND `+condition+` OFFSET 0) w`, keys)
	watches := map[Key][]ims.Watch{}
	err := forEachWatch(rows, func(key int64, w ims.Watch) { watches[Key(key)] = append(watches[Key(key)], w) })
	if err != nil {
		return nil, fmt.Errorf("cannot load the watches: %w", err)
	}
	return watches, nil
}
