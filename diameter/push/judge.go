package push

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// maxTries is how often a peer that is connected may stay silent, or answer that it is busy.
	maxTries   = 3
	retryPause = time.Second
	// An answer is late if it takes more than the time-out divided by lateShare.
	lateShare = 4

	// transientClass is the first digit of the results that invite another try (RFC 6733 7.1.4).
	transientClass = 4
)

// judgeAnswer says what an answer means for the notification and its queue. tries is how many were used
// before.
func judgeAnswer(sent *sentRequest, answer *diameter.Message, tries int) progress {
	if sent.request.IsDelivered(answer) {
		return progress{attempt: store.Attempt{Outcome: store.Delivered}, response: answered}
	}
	result := tgpp.ResultOf(answer.AVPs)
	detail := describeRefusal(sent, answer)
	// A protocol error from an agent is no refusal by the destination, which has not had the request.
	fromDestination := strings.EqualFold(answer.OriginHost(), sent.request.Envelope().Host)
	fromAgent := sent.route == diameter.AnyRelay || !fromDestination
	switch {
	case result == diam.UnableToDeliver, answer.IsError() && fromAgent:
		return endedUnreachable(tryLater(detail))
	case result == diam.TooBusy:
		return endedUnreachable(useTry(tries, store.Rejected, detail))
	case result.Code()/1000 == transientClass:
		return progress{attempt: useTry(tries, store.Rejected, detail), response: answered}
	default:
		return progress{attempt: store.Attempt{Outcome: store.Rejected, Detail: detail}, response: answered}
	}
}

func describeRefusal(sent *sentRequest, answer *diameter.Message) string {
	sender := excerpt(cmp.Or(answer.OriginHost(), sent.request.Envelope().Host))
	detail := sender + " sent an answer without a readable result"
	if tgpp.HasResult(answer.AVPs) {
		detail = fmt.Sprintf("%s answered %s", sender, sent.terms.DescribeResult(tgpp.ResultOf(answer.AVPs)))
	}
	message := answer.Text(diameter.ErrorMessage)
	if message != "" {
		detail += ": " + excerpt(message)
	}
	return detail
}

// judgeSilence is for a request that got no answer although its link is alive.
func judgeSilence(sent *sentRequest, tries int) progress {
	envelope := sent.request.Envelope()
	if sent.route == diameter.AnyRelay {
		// freeDiameter passes a request for a host that it does not know to any of its peers. The
		// destination may never have seen the request, so no try is used.
		detail := envelope.Host + " is not connected, and nothing came back through " + sent.link.Host
		return endedUnreachable(tryLater(detail))
	}
	detail := fmt.Sprintf("%s is connected but left the %s unanswered", envelope.Host, envelope.Name)
	judged := progress{attempt: useTry(tries, store.Unanswered, detail), response: silent}
	if envelope.ActsOnSilence {
		judged.response = answered
	}
	return judged
}

// judgeLinkFailure uses no try, so that a notification is never lost to a dropped link.
func judgeLinkFailure(sent *sentRequest, err error) progress {
	return endedUnreachable(tryLater(fmt.Sprintf("the link to %s failed: %v", sent.request.Envelope().Host, err)))
}

// tryLater puts the notification back into the queue, without using a try.
func tryLater(detail string) store.Attempt {
	return store.Attempt{Outcome: store.Pending, Detail: detail, Pause: retryPause}
}

// useTry puts the notification back into the queue, or ends it with ifLast if this was its last try.
func useTry(tries int, ifLast store.Outcome, detail string) store.Attempt {
	attempt := tryLater(detail)
	attempt.Counts = true
	if tries+1 >= maxTries {
		attempt.Outcome = ifLast
	}
	return attempt
}

// excerpt makes a peer's text fit to be stored and logged.
func excerpt(text string) string { return ims.Printable(text, ims.MaxIdentityLength) }
