package store

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

// nearbyPerRow is how many subscriptions are tried in the order of their ids, for each row that is wanted.
const nearbyPerRow = 100

// listQuery is a Filter as SQL conditions on a subscription s and its state t. A JSON operator would fail the whole
// query if one row were damaged, so the JSON is searched as text, and [Filter.keeps] has the last word.
type listQuery struct {
	// rough conditions are cheap enough for every row of the database, and exact ones are not.
	rough, exact []string
	// estimable conditions are cheap too, and the planner's statistics say how many rows meet them.
	estimable    []string
	readsState   bool
	profileWords []string
	// profile is set if its users can be found in profile_use.
	profile ims.ProfileName
	// beyond is the condition on s.id, and direction is ASC or DESC.
	beyond, direction string
	args              pgx.NamedArgs
}

func newListQuery(f Filter, profileWords []string) *listQuery {
	q := &listQuery{args: pgx.NamedArgs{}, profileWords: profileWords}
	if f.Backward {
		q.beyond = `s.id < ` + q.argument(f.After)
		q.direction = `DESC`
	} else {
		q.beyond = `s.id > ` + q.argument(f.After)
		q.direction = `ASC`
	}
	if f.Search != "" && f.SearchNumber != "" && f.SearchNumber != f.Search {
		q.search(f.SearchOwner, f.Search, f.SearchNumber)
	} else if f.Search != "" {
		q.search(f.SearchOwner, f.Search)
	}
	if f.State == Disabled {
		q.rough = append(q.rough, `strpos(s.data::text, '"disabled"') > 0`)
	} else if f.State != "" {
		q.estimable = append(q.estimable, fmt.Sprintf(`t.registration = %d`, RegistrationNumber(f.State)))
		q.readsState = true
	}
	if f.Assigned || f.SCSCF != "" {
		q.requireOfState(`(t.registration > 0 OR strpos(t.state::text, '"scscf"') > 0)`)
	}
	if f.SCSCF != "" {
		const beforeSets = `split_part(t.state::text COLLATE "C", ',"sets":[', 1)`
		q.requireOfState(`strpos(lower(` + beforeSets + `), ` + q.argument(textInState(f.SCSCF)) + `) > 0`)
	}
	if f.MME != "" {
		const attachments = `split_part(t.state::text COLLATE "C", '"attachments":', 2)`
		q.requireOfState(`strpos(lower(` + attachments + `), ` + q.argument(textOfMME(f.MME)) + `) > 0`)
	}
	if f.Profile == ims.DefaultProfile {
		q.exact = append(q.exact, usesDefaultProfile(`s.key`))
	} else if f.Profile != "" {
		q.profile = f.Profile
		q.exact = append(q.exact, `EXISTS (`+q.profileUse()+` OFFSET 0)`)
	}
	return q
}

// argument adds a value to the query, and returns its placeholder.
func (q *listQuery) argument(value string) string {
	name := fmt.Sprint("text", len(q.args))
	q.args[name] = value
	return "@" + name
}

func (q *listQuery) requireOfState(condition string) {
	q.rough = append(q.rough, condition)
	q.readsState = true
}

func (q *listQuery) profileUse() string {
	return `SELECT FROM profile_use WHERE subscription = s.key AND profile = ` + q.argument(string(q.profile))
}

func anyOf(conditions []string) string { return `(` + strings.Join(conditions, ` OR `) + `)` }

func allOf(conditions []string) string {
	if len(conditions) == 0 {
		return `true`
	}
	return `(` + strings.Join(conditions, ` AND `) + `)`
}

// rows returns the next rows that the filter may keep, and fewer than limit only at the end.
//
// Following the index of ids soon fills a page if many subscriptions match. If few do, it visits a million rows one by
// one, which is many times as slow as reading the table through. The planner cannot tell the two cases apart. So the
// nearby subscriptions are tried first, and the table is read only if they do not fill the page.
func (q *listQuery) rows(ctx context.Context, db querier, limit int) ([]*row, error) {
	if len(q.estimable)+len(q.rough)+len(q.exact) == 0 {
		return queryRows(ctx, db, q.among(q.nearby(limit), limit), q.args)
	}
	rows, err := queryRows(ctx, db, q.among(q.nearby(nearbyPerRow*limit), limit), q.args)
	if err != nil || len(rows) == limit {
		return rows, err
	}
	// The best plan depends on the profile and the place, so the query is planned anew each time.
	return queryRows(ctx, db, q.among(q.passingRoughly(), limit), pgx.QueryExecModeDescribeExec, q.args)
}

// among returns SQL for the first rows that meet all conditions. candidates selects keys and ids, in order.
func (q *listQuery) among(candidates string, limit int) string {
	return fmt.Sprintf(`%s (%s) c(key, id), LATERAL (SELECT ctid, * FROM subscription WHERE key = c.key OFFSET 0) s %s
		WHERE %s ORDER BY c.id %s LIMIT %d`,
		selectRows(`''`), candidates, andState, allOf(slices.Concat(q.estimable, q.rough, q.exact)), q.direction, limit)
}

func (q *listQuery) nearby(count int) string {
	return fmt.Sprintf(`SELECT key, id FROM subscription s WHERE %s ORDER BY id %s LIMIT %d`,
		q.beyond, q.direction, count)
}

// passingRoughly returns SQL that PostgreSQL can share among several processes. Appending nothing to the id keeps the
// planner from following the index of ids.
func (q *listQuery) passingRoughly() string {
	from := `subscription s`
	if q.readsState {
		from += ` JOIN subscription_state t ON t.subscription = s.key`
	}
	conditions := append([]string{q.beyond}, q.estimable...)
	for _, condition := range q.rough {
		// The planner takes an unknown condition to hold for a third of the rows, and would then join whole tables.
		// It takes an equality to hold for few.
		conditions = append(conditions, `(`+condition+`)::int = 1`)
	}
	if q.profile != "" {
		conditions = append(conditions, `EXISTS (`+q.profileUse()+`)`)
	}
	return fmt.Sprintf(`SELECT s.key, s.id || '' FROM %s WHERE %s ORDER BY 2 %s OFFSET 0`,
		from, allOf(conditions), q.direction)
}

// plainHost matches a host and port, or as much of their beginning as JSON stores without escapes.
var plainHost = regexp.MustCompile(`^[a-z0-9._:-]*`)

// textInState returns text, in lower case, that the state of each user of the S-CSCF has. A SIP URI has many
// spellings, which share only the host and the port.
func textInState(nameOrHost string) string {
	text := strings.ToLower(nameOrHost)
	if ims.ServerName(text).Check() != nil {
		return `"` + plainHost.FindString(text)
	}
	_, address, _ := strings.Cut(text, ":")
	return plainHost.FindString(address[strings.IndexByte(address, '@')+1:])
}
