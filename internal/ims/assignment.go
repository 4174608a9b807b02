package ims

import (
	"slices"
	"time"
)

// refreshLag is how old the stored time of a registration must be for a re-registration to replace it. Phones that
// re-register every minute would otherwise cause a write each time.
const refreshLag = 5 * time.Minute

// Assignment is the state of one implicit set to which the S-CSCF is assigned. A set has one while it is
// registered or unregistered, or while one of its users is being authenticated.
type Assignment struct {
	Set      SetID     `json:"set,omitempty"`
	Bindings []Binding `json:"bindings,omitempty"`
	// HeldFor is set while the S-CSCF keeps the set's profile although nobody is registered, which is the
	// state Unregistered. It is the IMPI that a PPR or an RTR for the set must name.
	HeldFor IMPI `json:"held_for,omitempty"`
	// KnownAs is the public identity, spelled as the S-CSCF sent it, by which PPRs and RTRs refer to the set.
	// Kamailio finds a user by that exact spelling. Empty means the set's default identity.
	KnownAs string `json:"known_as,omitempty"`
	// Stale says that the S-CSCF's copy of the profile may be out of date, for example because a PPR failed.
	// The next SAA then carries the profile even if the S-CSCF says that it has a copy.
	Stale bool `json:"stale,omitempty"`
	// Leaving lists the identities that were taken out of the set, until the PPR that says so has an outcome.
	Leaving []IMPU `json:"leaving,omitempty"`
	// Withdrawn lists the identities that were taken out of the set or barred, and that the S-CSCF may still
	// serve because it has not accepted a PPR since.
	Withdrawn []IMPU `json:"withdrawn,omitempty"`
}

// Binding is the state of one IMPI in one implicit set. It exists while the IMPI is registered there or is
// being authenticated.
type Binding struct {
	IMPI       IMPI `json:"impi"`
	Registered bool `json:"registered,omitempty"`
	// RegisteredAt is the Unix time at which the registration began. It is 0 for one that was made by a Quintet
	// that kept no times.
	RegisteredAt int64 `json:"since,omitempty"`
	// RefreshedAt is the Unix time of a recent re-registration, or 0. Read it with [Binding.LastRefresh].
	RefreshedAt int64 `json:"refreshed,omitempty"`
	// Pending is the authentication-pending flag of clause 6.3.1.
	Pending bool `json:"pending,omitempty"`
	// ChallengedAt is the Unix time of the latest MAR, while the SAR that should follow has not come. It is 0
	// at other times.
	ChallengedAt int64 `json:"challenged_at,omitempty"`
	// Challenges counts the MARs that no SAR has followed. It stops at suspiciousChallenges, where the
	// operator is warned of a possibly wrong password or key.
	Challenges uint8 `json:"challenges,omitempty"`
	// SerialAtAuthentication is the value that State.LastRTRSerial had at the MAR that led to this
	// registration. An RTR whose serial is no higher was queued before the user authenticated, so
	// [Subscription.BeginRTR] may cancel it.
	SerialAtAuthentication uint32 `json:"authenticated,omitempty"`
	// RTRInFlight says that an RTR for this registration is being sent, and that [Subscription.EndRTR] must
	// end the registration. A new registration in the meantime clears the flag, and so survives.
	RTRInFlight bool `json:"doomed,omitempty"`
	// Restoration is the content of the SCSCF-Restoration-Info AVP that the S-CSCF sent as a backup of
	// the registration (TS 23.380). The HSS hands it back without reading it.
	Restoration []byte `json:"restoration,omitempty"`
}

// State returns the registration state. A nil assignment is NotRegistered.
func (a *Assignment) State() RegistrationState {
	switch {
	case a == nil:
		return NotRegistered
	case slices.ContainsFunc(a.Bindings, func(b Binding) bool { return b.Registered }):
		return Registered
	case a.HeldFor != "":
		return Unregistered
	}
	return NotRegistered
}

// Pending reports whether any IMPI's authentication is pending for the set.
func (a *Assignment) Pending() bool {
	return a != nil && slices.ContainsFunc(a.Bindings, func(b Binding) bool { return b.Pending })
}

// Registered lists the IMPIs that have registered the set.
func (a *Assignment) Registered() []IMPI {
	if a == nil {
		return nil
	}
	var impis []IMPI
	for _, b := range a.Bindings {
		if b.Registered {
			impis = append(impis, b.IMPI)
		}
	}
	return impis
}

// holders lists the IMPIs under which the S-CSCF holds the set's profile: the registered ones, or HeldFor
// if the set is Unregistered. The assignment may be nil.
func (a *Assignment) holders() []IMPI {
	if a.State() == Unregistered {
		return []IMPI{a.HeldFor}
	}
	return a.Registered()
}

// binding returns the IMPI's binding, or nil if it has none. The assignment may be nil.
func (a *Assignment) binding(impi IMPI) *Binding {
	if a == nil {
		return nil
	}
	return find(a.Bindings, func(b *Binding) bool { return b.IMPI == impi })
}

// bind returns the IMPI's binding, which it adds if there is none yet.
func (a *Assignment) bind(impi IMPI) *Binding {
	b := a.binding(impi)
	if b != nil {
		return b
	}
	a.Bindings = append(a.Bindings, Binding{IMPI: impi})
	return &a.Bindings[len(a.Bindings)-1]
}

// unbind removes the IMPIs from the set: their registrations, pending authentications and restoration
// data, and HeldFor if it names one of them.
func (a *Assignment) unbind(impis ...IMPI) {
	a.Bindings = slices.DeleteFunc(a.Bindings, func(b Binding) bool { return slices.Contains(impis, b.IMPI) })
	if slices.Contains(impis, a.HeldFor) {
		a.HeldFor = ""
	}
}

// endChallenge records that the IMPI is not being authenticated any more.
func (b *Binding) endChallenge() {
	b.Pending = false
	b.ChallengedAt = 0
	b.Challenges = 0
}

// register records a registration or a re-registration.
func (b *Binding) register(now time.Time) {
	switch {
	case !b.Registered:
		b.Registered = true
		b.RegisteredAt = now.Unix()
	case now.Sub(time.Unix(b.LastRefresh(), 0)) >= refreshLag:
		b.RefreshedAt = now.Unix()
	}
}

// LastRefresh returns the Unix time of the latest registration or re-registration that was stored, or 0 if none was.
func (b *Binding) LastRefresh() int64 { return max(b.RegisteredAt, b.RefreshedAt) }
