package sh

import (
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store"
)

// snr is Subscribe-Notifications (6.1.5, 6.1.6).
type snr struct {
	request sh.SNR
	answer  sh.Answer
}

func decodeSNR(r *diameter.Request, request sh.Request) (exchange.Procedure, *diameter.Fault) {
	selection, fault := decodeSelection(r, request.References)
	p := &snr{request: sh.SNR{
		Request:     request,
		Selection:   selection,
		Unsubscribe: tgpp.Number(r.AVPs, subsReqType) == unsubscribe,
		SendData:    tgpp.Number(r.AVPs, sendDataIndication) == userDataRequested,
	}}
	if seconds, ok := r.Uint32(expiryTime); ok {
		p.request.Expiry = decodeTime(seconds)
	}
	return p, fault
}

// A Time AVP counts seconds since 1900 in 32 bits. A value without the top bit is one after the overflow in 2036
// (RFC 6733 4.3.1).
const secondsFrom1900To1970 = 2208988800

func decodeTime(value uint32) time.Time {
	seconds := int64(value)
	if value < 1<<31 {
		seconds += 1 << 32
	}
	return time.Unix(seconds-secondsFrom1900To1970, 0)
}

func encodeTime(t time.Time) uint32 { return uint32(t.Unix() + secondsFrom1900To1970) }

func (p *snr) Lookup() store.Lookup {
	lookup := lookUp(p.request.User, &p.request)
	lookup.Confirm = true
	return lookup
}

func (p *snr) Decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = p.request.Decide(sub, env)
	return p.answer.Verdict
}

func (p *snr) Encode(b *diameter.Builder) {
	addData(b, p.answer.Wildcard, p.answer.UserData)
	if p.answer.Result.IsSuccess() && !p.request.Unsubscribe && !p.request.Expiry.IsZero() {
		b.Uint32(expiryTime, encodeTime(p.request.Expiry))
	}
}

func (p *snr) Describe(event *exchange.Event, _ bool) {
	describe(event, p.request.User, p.request.References, p.request.Services)
	if p.request.Unsubscribe {
		event.Detail = "unsubscribe " + event.Detail
	}
}
