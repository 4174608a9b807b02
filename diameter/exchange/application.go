// Package exchange carries a request of any application to its answer. The application decodes the
// request into a [Procedure]. The store's batcher loads the subscription, has the procedure decide,
// and commits what changed. Only then is the answer sent, and an [Event] given to the monitor.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package exchange

import (
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Application is what a Diameter application provides to have its requests answered.
type Application interface {
	// Terms is called for every request, so it returns a value that was made once.
	Terms() *Terms
	// Features returns the features that the sender of a request and the HSS both have. It also
	// reports whether the request relies on a feature that the HSS lacks. The bits are the application's own,
	// and are only handed on to Decode.
	Features(r *diameter.Request) (common ims.Features, unsupported bool)
	// Decode reads a request that the node has checked against its grammar.
	Decode(r *diameter.Request, common ims.Features) (Procedure, *diameter.Fault)
	// AddAnswerAVPs adds the AVPs that an answer has whatever its result.
	AddAnswerAVPs(r *diameter.Request, b *diameter.Builder)
	// CommandName returns a name such as "UAR", or "" if the command is not the application's.
	CommandName(command uint32) string
	// Identities returns whom a request is about, as received: an IMPI or an IMSI, and a public identity or
	// an MSISDN. The request may be malformed.
	Identities(r *diameter.Request) (private, public string)
}

// Procedure is one decoded request. It keeps the answer that it last decided.
type Procedure interface {
	// Lookup says which subscription the request is about.
	Lookup() store.Lookup
	// Decide applies the rules to the subscription, which is nil if none was found. It may be called
	// more than once, and only the last call counts. foreign matters only after a verdict with a LookUp.
	// A locator calls it for a user whom no shard has, with an env that has only the Policy.
	Decide(sub *ims.Subscription, env ims.Env, foreign ims.ForeignIdentity) ims.Verdict
	// Encode adds the command's own AVPs to the answer.
	Encode(b *diameter.Builder)
	// Describe puts into event what was asked. It may read the answer only if decided is true.
	Describe(event *Event, decided bool)
}

// Authenticating is implemented by a Procedure that is a step of a user's authentication.
type Authenticating interface {
	// Count is called once, if the request has succeeded. It returns a warning for the operator, or "".
	Count(challenges *ims.ChallengeCounter, now time.Time) (warning string)
}

// Postponable is implemented by a Procedure whose command has a result for "try again later".
type Postponable interface {
	// UnavailableResult replaces UNABLE_TO_COMPLY in the answer when the database fails or is late.
	UnavailableResult() ims.Result
}
