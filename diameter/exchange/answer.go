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

// refuseForStore answers a request that the store could not serve. A database's error can hold
// addresses and table names, so only the verdict that is returned for the operator quotes it.
func refuseForStore(r *diameter.Request, err error) ims.Verdict {
	verdict := ims.Verdict{Result: ims.UnableToComply, Reason: err.Error()}
	code := verdict.Result.Code()
	switch {
	case errors.Is(err, store.ErrOverloaded):
		verdict.Result = ims.Result(r.Busy(verdict.Reason + ": try again, or add a node"))
	case errors.Is(err, store.ErrDeadline), errors.Is(err, store.ErrLocked):
		r.Refuse(diameter.Fault{Code: code, Message: verdict.Reason + ": try again"})
	case failure.IsPanic(err):
		r.Refuse(diameter.Fault{Code: code, Message: "a fault in the HSS: see its log"})
	default:
		verdict.Reason = "the database failed: " + verdict.Reason
		r.Refuse(diameter.Fault{Code: code, Message: "the database failed: try again, and see the HSS's log"})
	}
	return verdict
}
