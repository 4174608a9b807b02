package cx

import (
	"fmt"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// maxRestorationInfo bounds what an S-CSCF can have stored for one IMPI and implicit set.
const maxRestorationInfo = 32 << 10

// assignmentNames has the values of Server-Assignment-Type (6.3.15).
var assignmentNames = [...]string{
	"NO_ASSIGNMENT",
	"REGISTRATION",
	"RE_REGISTRATION",
	"UNREGISTERED_USER",
	"TIMEOUT_DEREGISTRATION",
	"USER_DEREGISTRATION",
	"TIMEOUT_DEREGISTRATION_STORE_SERVER_NAME",
	"USER_DEREGISTRATION_STORE_SERVER_NAME",
	"ADMINISTRATIVE_DEREGISTRATION",
	"AUTHENTICATION_FAILURE",
	"AUTHENTICATION_TIMEOUT",
	"DEREGISTRATION_TOO_MUCH_DATA",
}

// sar is Server-Assignment (6.1.3, 6.1.4).
type sar struct {
	request ims.SAR
	answer  ims.SAA
	// secondPublic is kept for the Failed-AVP, since most types of SAR allow only one Public-Identity.
	secondPublic diameter.AVP
}

func decodeSAR(r *diameter.Request, features ims.Features) (*sar, *diameter.Fault) {
	p := &sar{request: ims.SAR{
		Type:                 ims.AssignmentType(tgpp.Number(r.AVPs, ServerAssignmentType)),
		DataAvailable:        tgpp.Number(r.AVPs, UserDataAlreadyAvailable) == 1,
		MultipleRegistration: tgpp.Number(r.AVPs, MultipleRegistrationIndication) == 1,
		PCSCFRestoration:     tgpp.Number(r.AVPs, SARFlags)&firstFlag != 0,
	}}
	if fault := p.decodeIdentities(r); fault != nil {
		return nil, fault
	}
	if info, ok := r.Find(SCSCFRestorationInfo); ok {
		size := len(info.Data)
		if size > maxRestorationInfo {
			problem := fmt.Sprintf("SCSCF-Restoration-Info has %d octets; the limit is %d", size, maxRestorationInfo)
			return nil, new(diameter.BadValue(info, problem))
		}
		p.request.RestorationInfo = info.Data
	}
	var fault *diameter.Fault
	p.request.SCSCF, fault = requester(r, features)
	return p, fault
}

func (p *sar) decodeIdentities(r *diameter.Request) *diameter.Fault {
	if name, ok := r.Find(userName); ok {
		// A de-registration without a User-Name applies to whoever is registered. An empty one is more
		// likely a mistake, so it is not treated as an absent one.
		if len(name.Data) == 0 {
			return new(diameter.BadValue(name, "User-Name is empty: name the private identity, or leave the AVP out"))
		}
		p.request.Private = ims.NewPrivateID(name.Text())
	}
	if wildcard, ok := r.Find(tgpp.WildcardedPublicIdentity); ok {
		p.request.Wildcard = ims.NewWildcardID(wildcard.Text())
	}
	for public := range r.All(tgpp.PublicIdentity) {
		switch len(p.request.Publics) {
		case 1:
			p.secondPublic = public
		case ims.MaxIdentities:
			return new(diameter.TooMany(tgpp.PublicIdentity, public))
		}
		p.request.Publics = append(p.request.Publics, ims.NewPublicID(public.Text()))
	}
	return nil
}

func (p *sar) Lookup() store.Lookup {
	confirm := p.request.Type != ims.NoAssignment
	subjects := p.request.Subjects()
	if len(subjects) > 0 {
		return store.Lookup{Identity: string(subjects[0].IMPU), Wildcards: true, Confirm: confirm}
	}
	return store.Lookup{Identity: string(p.request.Private.IMPI), Confirm: confirm}
}

func (p *sar) Decide(sub *ims.Subscription, env ims.Env, foreign ims.ForeignIdentity) ims.Verdict {
	request := p.request
	request.ForeignIdentity = foreign
	p.answer = sub.AssignServer(env, request)
	return p.answer.Verdict
}

func (p *sar) Describe(event *exchange.Event, _ bool) {
	event.Private = p.request.Private.Received
	event.Detail = assignmentNames[p.request.Type]
	subjects := p.request.Subjects()
	if len(subjects) > 0 {
		event.Public = subjects[0].Received
	}
}

func (p *sar) Count(challenges *ims.ChallengeCounter, _ time.Time) (warning string) {
	challenges.NoteSAR(&p.request)
	return ""
}

func (p *sar) Encode(b *diameter.Builder) {
	a := &p.answer
	tgpp.AddText(b, userName, a.UserName)
	addProfile(b, a.UserData, a.Charging, a.WebRTC)
	addIMPIs(b, AssociatedIdentities, a.Associated)
	addFlag(b, looseRouteIndication, a.LooseRoute)
	for _, info := range a.RestorationInfo {
		b.Bytes(SCSCFRestorationInfo, info)
	}
	addIMPIs(b, associatedRegisteredIdentities, a.AssociatedRegistered)
	tgpp.AddText(b, tgpp.ServerName, a.ServerName)
	tgpp.AddText(b, tgpp.WildcardedPublicIdentity, a.Wildcard)
	addFlag(b, priviledgedSenderIndication, a.PrivilegedSender)

	switch {
	case a.Lacks == ims.PrivateKind:
		b.Bytes(diameter.FailedAVP, diameter.Missing(userName).Failed)
	case a.Lacks == ims.PublicKind:
		b.Bytes(diameter.FailedAVP, diameter.Missing(tgpp.PublicIdentity).Failed)
	case a.Result == ims.AVPOccursTooManyTimes:
		b.Bytes(diameter.FailedAVP, p.secondPublic.Raw)
	}
}
