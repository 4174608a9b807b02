package exchange

import (
	"errors"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Answer sends the answer that the rules have decided. encode adds the command's own AVPs.
func Answer(app Application, r *diameter.Request, verdict ims.Verdict, encode func(*diameter.Builder)) {
	r.Answer(func(b *diameter.Builder) {
		tgpp.AddResult(b, verdict.Result)
		app.AddAnswerAVPs(r, b)
		encode(b)
		if !verdict.Result.IsSuccess() {
			tgpp.AddText(b, diameter.ErrorMessage, verdict.Reason)
		}
	})
}

// RefuseUnavailable answers a request that cannot be served now because of the database. It returns the
// result that it sent.
func RefuseUnavailable(app Application, r *diameter.Request, procedure Procedure, message string) ims.Result {
	postponable, ok := procedure.(Postponable)
	if !ok {
		r.Refuse(diameter.Fault{Code: ims.UnableToComply.Code(), Message: message})
		return ims.UnableToComply
	}
	result := postponable.UnavailableResult()
	Answer(app, r, ims.Verdict{Result: result, Reason: message}, func(*diameter.Builder) {})
	return result
}

// refuseForStore answers a request that the store could not serve. A database's error can hold
// addresses and table names, so only the verdict that is returned for the operator quotes it.
func refuseForStore(app Application, r *diameter.Request, procedure Procedure, err error) ims.Verdict {
	verdict := ims.Verdict{Result: ims.UnableToComply, Reason: err.Error()}
	switch {
	case errors.Is(err, store.ErrOverloaded):
		verdict.Result = ims.Result(r.Busy(verdict.Reason + ": try again, or add a node"))
	case errors.Is(err, store.ErrDeadline), errors.Is(err, store.ErrLocked):
		verdict.Result = RefuseUnavailable(app, r, procedure, verdict.Reason+": try again")
	case failure.IsPanic(err):
		r.Refuse(diameter.Fault{Code: verdict.Result.Code(), Message: "a fault in the HSS: see its log"})
	default:
		verdict.Reason = "the database failed: " + verdict.Reason
		verdict.Result = RefuseUnavailable(app, r, procedure, "the database failed: try again, and see the HSS's log")
	}
	return verdict
}
