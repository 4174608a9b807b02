package ims

import "slices"

// Assignment is the state of a set that holds the S-CSCF's name.
type Assignment struct {
	Set      SetID     `json:"set,omitempty"`
	Bindings []Binding `json:"bindings,omitempty"`
	// HeldFor is the IMPI under which the S-CSCF holds the profile of an Unregistered set.
	HeldFor IMPI `json:"held_for,omitempty"`
	// KnownAs is an identity of the set as the S-CSCF spells it. Empty means the default identity.
	KnownAs string `json:"known_as,omitempty"`
	// Stale says that the S-CSCF may have missed a push, so the next SAA carries the profile.
	Stale bool `json:"stale,omitempty"`
}

// Binding is the state of one IMPI in one set.
type Binding struct {
	IMPI       IMPI `json:"impi"`
	Registered bool `json:"registered,omitempty"`
	// Pending is the authentication-pending flag of clause 6.3.1.
	Pending bool `json:"pending,omitempty"`
	// ChallengedAt is the Unix time of the last MAR that no SAR has followed.
	ChallengedAt int64 `json:"challenged_at,omitempty"`
	Challenges   uint8 `json:"challenges,omitempty"`
	// SerialAtAuthentication is State.LastRTRSerial as of the MAR before the last registration.
	SerialAtAuthentication uint32 `json:"authenticated,omitempty"`
	// RTRInFlight says that an RTR for this registration is on its way.
	RTRInFlight bool   `json:"doomed,omitempty"`
	Restoration []byte `json:"restoration,omitempty"` // an SCSCF-Restoration-Info's content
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

// holders lists the IMPIs under which the S-CSCF holds the set's profile.
func (a *Assignment) holders() []IMPI {
	if a.State() == Unregistered {
		return []IMPI{a.HeldFor}
	}
	return a.Registered()
}

func (a *Assignment) binding(impi IMPI) *Binding {
	if a == nil {
		return nil
	}
	return find(a.Bindings, func(b *Binding) bool { return b.IMPI == impi })
}

func (a *Assignment) bind(impi IMPI) *Binding {
	if b := a.binding(impi); b != nil {
		return b
	}
	a.Bindings = append(a.Bindings, Binding{IMPI: impi})
	return &a.Bindings[len(a.Bindings)-1]
}

// unbind ends whatever the IMPIs hold in the set, restoration data included.
func (a *Assignment) unbind(impis ...IMPI) {
	a.Bindings = slices.DeleteFunc(a.Bindings, func(b Binding) bool { return slices.Contains(impis, b.IMPI) })
	if slices.Contains(impis, a.HeldFor) {
		a.HeldFor = ""
	}
}

func (b *Binding) endChallenge() {
	b.Pending, b.ChallengedAt, b.Challenges = false, 0, 0
}
