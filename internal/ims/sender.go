package ims

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// The specification tells S-CSCFs apart by their Server-Name. OpenSIPS has no SIP URI there in its MAR, or
// another one than in its SAR. For such requests the HSS goes by who sent them instead.

// sameSender reports whether two requests came from one S-CSCF. They did if they have the same Origin-Host.
// OpenSIPS takes the Origin-Host of its MAR from another setting than that of its CER and SAR, so they also
// did if one came over the connection on which the other's sender speaks for itself. Requests that only
// share an agent do not count.
func (c *SCSCF) sameSender(other SCSCF) bool {
	return strings.EqualFold(c.Host, other.Host) ||
		c.Via == "" && strings.EqualFold(c.Host, other.Via) ||
		other.Via == "" && strings.EqualFold(c.Via, other.Host)
}

// label names the S-CSCF in a message.
func (c *SCSCF) label() string { return printableName(cmp.Or(string(c.Name), c.Host)) }

// isAssigned reports whether a request's sender is the assigned S-CSCF.
func (s *State) isAssigned(sender SCSCF) bool {
	if sender.Name == "" {
		return s.SCSCF != nil && s.SCSCF.sameSender(sender)
	}
	return s.servedBy(sender.Name)
}

// isRenamedBy reports whether a SAR comes from the assigned S-CSCF under a name that may replace the stored
// one. That is so if no name is stored, or if the SAR ends an authentication that the S-CSCF has begun.
func (s *State) isRenamedBy(r *SAR) bool {
	if s.SCSCF == nil || s.servedBy(r.SCSCF.Name) || !s.SCSCF.sameSender(r.SCSCF) {
		return false
	}
	followsChallenge := r.Type.registers() || r.Type.endsAuthentication()
	return s.SCSCF.Name == "" || followsChallenge && s.isAuthenticating()
}

// isAuthenticating reports whether a MAR for any of the subscription's users is still waiting for its SAR.
func (s *State) isAuthenticating() bool {
	return slices.ContainsFunc(s.Sets, func(a Assignment) bool {
		return slices.ContainsFunc(a.Bindings, func(b Binding) bool { return b.ChallengedAt != 0 })
	})
}

func warnOfUnusableName(name string) string {
	return fmt.Sprintf("the Server-Name %q is no SIP URI, so no I-CSCF is told of this S-CSCF before its SAR: "+
		"in OpenSIPS 3.6 or later, set server_uri of aka_av_diameter to the Server-Name of the SAR",
		printableName(name))
}
