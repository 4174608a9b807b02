package ims

// AssignmentType is the Server-Assignment-Type of TS 29.229 6.3.15.
type AssignmentType uint32

// The assignment types of Cx.
const (
	NoAssignment AssignmentType = iota
	Registration
	ReRegistration
	UnregisteredUser
	TimeoutDeregistration
	UserDeregistration
	TimeoutDeregistrationStoreServerName
	UserDeregistrationStoreServerName
	AdministrativeDeregistration
	AuthenticationFailure
	AuthenticationTimeout
	DeregistrationTooMuchData
)

func (t AssignmentType) registers() bool { return t == Registration || t == ReRegistration }

func (t AssignmentType) endsAuthentication() bool {
	return t == AuthenticationFailure || t == AuthenticationTimeout
}

func (t AssignmentType) deregisters() bool { return t > UnregisteredUser && !t.endsAuthentication() }

// keepsName reports whether the type is a de-registration that asks the HSS to keep the S-CSCF's name.
func (t AssignmentType) keepsName() bool {
	return t == TimeoutDeregistrationStoreServerName || t == UserDeregistrationStoreServerName
}

// byUser reports whether the type reports something that a phone did, such as registering or failing to
// authenticate. Such a type cannot apply to a service identity or a wildcard, which no phone registers.
func (t AssignmentType) byUser() bool {
	return t.registers() || t.endsAuthentication() || t == UserDeregistration || t == UserDeregistrationStoreServerName
}

// SAR reports a change of registration state, or asks for the profile.
type SAR struct {
	Private  PrivateID // The zero value if the SAR has no User-Name.
	Publics  []PublicID
	Wildcard PublicID // The zero value if the SAR has no Wildcarded-Public-Identity.
	Type     AssignmentType
	SCSCF    SCSCF

	DataAvailable        bool
	RestorationInfo      []byte
	MultipleRegistration bool
	PCSCFRestoration     bool
	ForeignIdentity      ForeignIdentity
}

// SAA is the answer to a SAR.
type SAA struct {
	Verdict
	// Lacks says, when the result is MissingAVP, whether the SAR lacked a User-Name or a Public-Identity.
	Lacks IdentityKind

	UserName   string
	ServerName ServerName
	Wildcard   IMPU

	UserData         []byte
	Charging         *Charging
	WebRTC           *WebRTC
	Associated       []IMPI
	LooseRoute       bool
	PrivilegedSender bool

	RestorationInfo      [][]byte
	AssociatedRegistered []IMPI
}

// IdentityKind tells private from public identities.
type IdentityKind uint8

// The kinds of identity.
const (
	PrivateKind IdentityKind = iota + 1
	PublicKind
)

// Subjects returns the public identities that the SAR acts on. A Wildcarded-Public-Identity takes the
// place of the Public-Identity AVPs, except in the types that report what a phone did (table 6.1.2.1).
func (r *SAR) Subjects() []PublicID {
	if r.Wildcard.Received != "" && !r.Type.byUser() {
		return []PublicID{r.Wildcard}
	}
	return r.Publics
}

// target is a public identity that a SAR names, together with the provisioned identity that it matched and
// that identity's implicit set.
type target struct {
	id     PublicID
	set    *ImplicitSet
	public *PublicIdentity
}

// AssignServer decides a SAR (6.1.2.1).
func (s *Subscription) AssignServer(env Env, r SAR) SAA {
	answer := s.assignServer(env, &r)
	if answer.UserName == "" {
		answer.UserName = r.Private.Received
	}
	return answer
}

func (s *Subscription) assignServer(env Env, r *SAR) SAA {
	if r.Type > DeregistrationTooMuchData {
		return SAA{Verdict: refuse(InvalidAVPValue, "Server-Assignment-Type %d is not used on Cx", r.Type)}
	}
	lacks := r.lacks()
	if lacks != 0 {
		avp := "User-Name"
		if lacks == PublicKind {
			avp = "Public-Identity"
		}
		return SAA{Lacks: lacks, Verdict: refuse(MissingAVP, "Server-Assignment-Type %d needs a %s", r.Type, avp)}
	}
	targets, verdict := s.resolve(r)
	if verdict.Result == Success {
		verdict = s.checkAssignment(r, targets)
	}
	if verdict.Result != Success {
		return SAA{Verdict: verdict}
	}
	if s.State.isRenamedBy(r) {
		return s.actUnderNewName(env, r, targets)
	}
	// Only the assigned S-CSCF may send a SAR (8.1.2), unless an I-CSCF has found that one failed and
	// the sender is taking over from it.
	takingOver := s.State.ReassignmentPending && r.SCSCF.Features.Has(Restoration)
	if s.State.SCSCF != nil && !s.State.servedBy(r.SCSCF.Name) && !takingOver {
		result := IdentityAlreadyRegistered
		if r.Type == NoAssignment {
			result = UnableToComply
		}
		return SAA{ServerName: s.State.SCSCF.Name, Verdict: refuse(result,
			"the user is assigned to %s, not to %s: an S-CSCF must send a MAR to take over or to change its name",
			s.State.SCSCF.label(), r.SCSCF.label())}
	}
	return s.act(env, r, targets)
}

// actUnderNewName decides a SAR in which the assigned S-CSCF gives itself another name. The S-CSCF stays the
// same, so all else that is known of it is kept. The name changes only if the SAR succeeds.
func (s *Subscription) actUnderNewName(env Env, r *SAR, targets []target) SAA {
	before := s.State.SCSCF
	renamed := *before
	renamed.Name = r.SCSCF.Name
	s.State.SCSCF = &renamed
	answer := s.act(env, r, targets)
	if s.State.SCSCF == &renamed && !answer.Result.IsSuccess() {
		s.State.SCSCF = before
	}
	return answer
}

// act decides a SAR that has passed all checks.
func (s *Subscription) act(env Env, r *SAR, targets []target) SAA {
	switch {
	case r.restoresPCSCF():
		return s.restorePCSCF(env, r, targets)
	case r.Type.deregisters():
		return s.deregister(r, targets)
	case r.Type.endsAuthentication():
		binding := s.State.Assignment(targets[0].set.ID).binding(r.Private.IMPI)
		if binding != nil {
			binding.endChallenge()
			s.State.prune()
		}
		return SAA{Verdict: Verdict{Result: Success, Reason: s.Private(r.Private.IMPI).reportedFailure(r.Type)}}
	case r.Type.registers():
		return s.register(env, r, targets[0])
	}
	return s.serveWithoutRegistration(env, r, targets[0])
}

// lacks returns the kind of identity that the SAR's type requires and the SAR does not have, or 0 if
// nothing is missing.
func (r *SAR) lacks() IdentityKind {
	named := r.Private.Received != ""
	switch {
	case len(r.Subjects()) == 0 && (!named || !r.Type.deregisters()):
		return PublicKind
	case !named && (r.Type.registers() || r.Type.endsAuthentication()):
		return PrivateKind
	}
	return 0
}

// resolve finds the SAR's public identities in the subscription, and checks that its IMPI, if it has one,
// belongs to each of them (6.1.2.1 steps 1 and 2).
func (s *Subscription) resolve(r *SAR) ([]target, Verdict) {
	subjects := r.Subjects()
	targets := make([]target, len(subjects))
	for i, id := range subjects {
		set, public := s.match(id.IMPU)
		if id == r.Wildcard {
			// A Wildcarded-Public-Identity must be provisioned exactly as it is given. It is not enough
			// that its text happens to match the expression of another wildcard.
			set, public = s.Public(id.IMPU)
		}
		switch {
		case public == nil && i == 0:
			return nil, unknownUser(id.Received)
		case public == nil:
			refusal := refuse(IdentitiesDontMatch,
				"%s and %s belong to different subscriptions", subjects[0].Received, id.Received)
			return nil, s.refuseForeign(r.ForeignIdentity, string(id.IMPU), id.Received, refusal)
		}
		targets[i] = target{id, set, public}
	}
	switch {
	case r.Private.Received == "":
		return targets, Verdict{Result: Success}
	case s == nil || len(targets) == 0 && s.Private(r.Private.IMPI) == nil:
		return nil, unknownUser(r.Private.Received)
	case s.Private(r.Private.IMPI) == nil:
		refusal := mismatch(r.Private, subjects[0])
		return nil, s.refuseForeign(r.ForeignIdentity, string(r.Private.IMPI), r.Private.Received, refusal)
	}
	for _, t := range targets {
		if !t.set.Admits(r.Private.IMPI) {
			return nil, mismatch(r.Private, t.id)
		}
	}
	return targets, Verdict{Result: Success}
}

// checkAssignment refuses a SAR whose type does not suit its identities (6.1.2.1 steps 3 and 4). It also
// refuses P-CSCF restoration that no MME can do, service for a disabled subscription, and registration
// with a compromised password.
func (s *Subscription) checkAssignment(r *SAR, targets []target) Verdict {
	if len(r.Publics) > 1 && !r.Type.deregisters() {
		return refuse(AVPOccursTooManyTimes, "Server-Assignment-Type %d takes only one Public-Identity", r.Type)
	}
	for _, t := range targets {
		switch {
		case r.Type.byUser() && !t.public.isDistinctUser():
			return refuse(ErrorInAssignmentType,
				"%s is a service identity or only matches a wildcard, so Server-Assignment-Type %d does not apply",
				t.id.Received, r.Type)
		case t.public.isInactive():
			return inactive(t.id)
		}
	}
	switch {
	case r.restoresPCSCF() && len(s.restorable(r, targets)) == 0:
		return refuse(ServingNodeFeatureUnsupported,
			"P-CSCF restoration needs the user to be attached at an MME that announces the feature over S6a: turn it on in the MME, or off in the S-CSCF")
	case s.lacksIMS() && (r.Type.registers() || r.Type == UnregisteredUser):
		return s.refuseDisabled()
	case r.Type.registers() && s.State.mayBeThief(r.Private.IMPI, targets[0].set.ID):
		return refuse(AuthorizationRejected,
			"the password of %s was compromised and the S-CSCF has not fetched the new one: it must challenge the phone afresh",
			r.Private.IMPI)
	}
	return Verdict{Result: Success}
}
