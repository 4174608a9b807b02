package store

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// errCostlyWildcards says that a look-up was given up because too many others wait for wildcards to be matched.
var errCostlyWildcards = fmt.Errorf("%w to match costly wildcards: give those longer literal prefixes", ErrOverloaded)

// The database finds an identity's candidates, which are the wildcards whose literal text it has, and their
// expressions are tried here. That can take a tenth of a second for one identity, and any caller can choose
// the identity. So a batch of look-ups tries only the cheap cases, with matchIfQuick, and
// leaves the others to a slowMatcher.
const (
	// maxQuickCandidates and maxQuickSteps limit what matchIfQuick spends on one identity.
	maxQuickCandidates = 8
	maxQuickSteps      = 4096

	// maxSlowMatches is how many look-ups may wait for a slowMatcher, and maxSlowMatchesInQueue how many in
	// one of its queues. Both are well below maxJobs, which leaves room for other requests.
	maxSlowMatches        = 4096
	maxSlowMatchesInQueue = 2048
	// slowMatchesInTurn is how many look-ups a slowMatcher takes from one queue before it goes to the next.
	slowMatchesInTurn = 4
)

// wildcardsByLiterals finds, for each identity, the wildcards whose literal prefix and suffix it has. It
// returns at most $2 for each, or all if $2 is NULL.
//
// An index cannot answer "which stored prefixes begin this text?", and probing it with every prefix of the
// identity would be slow. But stored prefixes come in few lengths. The recursive query "used" lists those
// lengths by a loose index scan: it asks the index for the next greater length again and again, and so
// reads one entry for each length, not one for each wildcard. Each identity is then cut to each length and
// looked up.
//
// prefix_length is a stored column. With the expression length(prefix), a plan made while the table is
// small would read the whole index of prefixes.
//
// If the planner merged the subquery w into the outer query, it could choose a join that reads every
// wildcard. The LIMIT prevents that merge, even if $2 is NULL, so w runs once for each identity.
//
// The final EXISTS does not change the result. It is false only if there are no wildcards at all.
// PostgreSQL tests it once, and then skips the look-ups.
const wildcardsByLiterals = `
	WITH RECURSIVE used(n) AS (
		SELECT 0
		UNION ALL
		SELECT next.n FROM used, LATERAL (
			SELECT prefix_length n FROM wildcard WHERE prefix_length > used.n ORDER BY 1 LIMIT 1
		) next
	)
	SELECT asked.name, w.name
	FROM (SELECT DISTINCT unnest($1::text[]) COLLATE "C") asked(name), LATERAL (
		SELECT name FROM wildcard
		WHERE prefix = ANY(ARRAY(SELECT left(asked.name, n) FROM used WHERE n BETWEEN 1 AND length(asked.name)))
			AND suffix = right(asked.name, length(suffix))
		LIMIT $2
	) w
	WHERE EXISTS (SELECT FROM used WHERE n > 0)`

// findCandidates returns the candidates of each identity that has any. A nil limit means all of them.
func findCandidates(
	ctx context.Context, db querier, identities []string, limit *int,
) (map[ims.IMPU][]ims.IMPU, error) {
	rows, _ := db.Query(ctx, wildcardsByLiterals, identities, limit)
	candidates := map[ims.IMPU][]ims.IMPU{}
	return candidates, scanCandidates(rows, candidates)
}

// scanCandidates adds the rows of wildcardsByLiterals to candidates.
func scanCandidates(rows pgx.Rows, candidates map[ims.IMPU][]ims.IMPU) error {
	var identity, wildcard string
	_, err := pgx.ForEachRow(rows, []any{&identity, &wildcard}, func() error {
		candidates[ims.IMPU(identity)] = append(candidates[ims.IMPU(identity)], ims.IMPU(wildcard))
		return nil
	})
	return err
}

// firstMatch returns the candidate that matches the identity, or "".
func firstMatch(candidates []ims.IMPU, identity ims.IMPU) ims.IMPU {
	for _, wildcard := range candidates {
		if wildcard.Matches(identity) {
			return wildcard
		}
	}
	return ""
}

// quickMatch is what matchIfQuick found for one identity. Both fields are empty if no wildcard matches.
type quickMatch struct {
	wildcard ims.IMPU
	// slowQueue is set if the identity needs a slowMatcher. It is the name of a candidate, so that the
	// identities under the same wildcards share a queue.
	slowQueue ims.IMPU
}

// matchQuickly finds the candidates of the identities, and gives them to matchIfQuick.
func matchQuickly(ctx context.Context, db querier, identities []string) (map[ims.IMPU]quickMatch, error) {
	found, err := findCandidates(ctx, db, identities, new(maxQuickCandidates+1))
	if err != nil {
		return nil, err
	}
	matches := make(map[ims.IMPU]quickMatch, len(found))
	for identity, candidates := range found {
		matches[identity] = matchIfQuick(candidates, identity)
	}
	return matches, nil
}

// matchIfQuick matches an identity if it has few candidates, with cheap expressions that are compiled already.
func matchIfQuick(candidates []ims.IMPU, identity ims.IMPU) quickMatch {
	if !isQuick(candidates, identity) {
		return quickMatch{slowQueue: slices.Min(candidates)}
	}
	return quickMatch{wildcard: firstMatch(candidates, identity)}
}

func isQuick(candidates []ims.IMPU, identity ims.IMPU) bool {
	if len(candidates) > maxQuickCandidates {
		return false
	}
	total := 0
	for _, wildcard := range candidates {
		steps, compiled := wildcard.MatchCost(identity)
		if !compiled {
			return false
		}
		total += steps
	}
	return total <= maxQuickSteps
}

// slowMatcher compiles and matches wildcards in one goroutine, and so with one core and one connection. It
// serves its queues in turn, so a flood of look-ups under some wildcards delays little else.
type slowMatcher struct {
	ctx     context.Context // ends when the owner is closed
	db      querier
	timeout time.Duration // limits each query

	mu      sync.Mutex
	queues  map[ims.IMPU][]slowMatch
	turns   []ims.IMPU // the keys of queues, in the order in which they are served
	waiting int        // the look-ups in all queues
	running bool       // whether a goroutine runs serve
}

// slowMatch is a look-up that waits for a slowMatcher.
type slowMatch struct {
	identity ims.IMPU
	// abandoned reports whether nobody waits for the result any more.
	abandoned func() bool
	// done is called once, with the wildcard that matches or with "". It must not block.
	done func(wildcard ims.IMPU, err error)
}

func newSlowMatcher(ctx context.Context, db querier, timeout time.Duration) *slowMatcher {
	return &slowMatcher{ctx: ctx, db: db, timeout: timeout, queues: map[ims.IMPU][]slowMatch{}}
}

// submit queues a look-up and does not block. If there is no room, the look-up ends with errCostlyWildcards.
func (m *slowMatcher) submit(queue ims.IMPU, match slowMatch) {
	admitted := m.enqueue(queue, match)
	if !admitted {
		match.done("", errCostlyWildcards)
	}
}

func (m *slowMatcher) enqueue(queue ims.IMPU, match slowMatch) (admitted bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	queued := len(m.queues[queue])
	if m.waiting >= maxSlowMatches || queued >= maxSlowMatchesInQueue {
		return false
	}
	if queued == 0 {
		m.turns = append(m.turns, queue)
	}
	m.queues[queue] = append(m.queues[queue], match)
	m.waiting++
	if !m.running {
		m.running = true
		go m.serve()
	}
	return true
}

// serve ends when no look-up waits.
func (m *slowMatcher) serve() {
	for {
		turn := m.takeTurn()
		if len(turn) == 0 {
			return
		}
		m.match(turn)
	}
}

// takeTurn returns the first look-ups of the next queue. If there are none, serve must end.
func (m *slowMatcher) takeTurn() []slowMatch {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.turns) == 0 {
		m.running = false
		return nil
	}
	name := m.turns[0]
	m.turns = m.turns[1:]
	queue := m.queues[name]
	size := min(len(queue), slowMatchesInTurn)
	m.waiting -= size
	if size == len(queue) {
		delete(m.queues, name)
	} else {
		m.queues[name] = queue[size:]
		m.turns = append(m.turns, name)
	}
	return queue[:size]
}

func (m *slowMatcher) match(turn []slowMatch) {
	var wanted []slowMatch
	var identities []string
	for _, match := range turn {
		if match.abandoned() {
			match.done("", errCostlyWildcards)
			continue
		}
		wanted = append(wanted, match)
		identities = append(identities, string(match.identity))
	}
	if len(wanted) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(m.ctx, m.timeout)
	defer cancel()
	candidates, err := findCandidates(ctx, m.db, identities, nil)
	if err != nil && postgres.IsBroken(err) {
		// The connection may date from before a restart or failover, so try once more on another.
		candidates, err = findCandidates(ctx, m.db, identities, nil)
	}
	for _, match := range wanted {
		if err != nil {
			match.done("", err)
			continue
		}
		var wildcard ims.IMPU
		panicked := failure.Catch(func() error {
			wildcard = firstMatch(candidates[match.identity], match.identity)
			return nil
		})
		match.done(wildcard, panicked)
	}
}
