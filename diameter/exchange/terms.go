package exchange

import (
	"fmt"
	"maps"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Terms are the words of an application. With them the outbox, the metrics, the log and the history can
// speak of an application that they do not know.
type Terms struct {
	Name ims.Application
	// ID is the Diameter application id.
	ID uint32
	// Requests names the commands that the HSS answers, and Pushes those that it sends.
	Requests, Pushes []string
	// Resynchronises says that a request may carry an AUTS.
	Resynchronises bool
	// Results names the Experimental-Result-Codes that Cx lacks, or uses with another meaning.
	Results map[ims.Result]string
	// Unavailable is the result of the procedures that are [Postponable], or 0. Alerts count it as a failure.
	Unavailable ims.Result
	// Routine picks out the refusals that a healthy network causes all day, such as the one for a call to a
	// phone that is off. They are no warning in the log, and do not count as refused. It may be nil.
	Routine func(command string, result ims.Result) bool
}

// ResultName returns the name of a result, or "" if it has none.
func (t *Terms) ResultName(result ims.Result) string {
	if name, ok := t.Results[result]; ok {
		return name
	}
	return result.Name()
}

// DescribeResult returns the number and the name, as in "5001 USER_UNKNOWN".
func (t *Terms) DescribeResult(result ims.Result) string {
	if name, ok := t.Results[result]; ok {
		return fmt.Sprintf("%d %s", result.Code(), name)
	}
	return result.String()
}

// NamedResults returns the results that have a name.
func (t *Terms) NamedResults() []ims.Result {
	results := slices.AppendSeq(ims.NamedResults(), maps.Keys(t.Results))
	slices.Sort(results)
	return slices.Compact(results)
}

// IsRoutine reports whether Routine picks out a refusal.
func (t *Terms) IsRoutine(command string, result ims.Result) bool {
	return t.Routine != nil && t.Routine(command, result)
}
