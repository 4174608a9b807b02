package check

import (
	"context"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

// leave undoes what the check did at the HSS.
func (s *session) leave(ctx context.Context) error {
	if s.ending == ims.NoAssignment {
		return nil
	}
	err := s.cscf.Connect(ctx, s.Address)
	var saa *simulator.Answer
	if err == nil {
		saa, err = s.ask(ctx, "SAR", s.sar(s.ending))
	}
	switch {
	case refusedWith(err, ims.IdentityAlreadyRegistered, ims.UserUnknown):
		s.say("SAR", "nothing to undo: %v", err)
		return nil
	case err != nil:
		return fmt.Errorf("%s may still be assigned to this check, until the next registration: %w", s.User.IMPI, err)
	}
	descriptions := map[ims.AssignmentType]string{
		ims.UserDeregistration:    "de-registered",
		ims.AuthenticationFailure: "reported AUTHENTICATION_FAILURE",
		ims.AuthenticationTimeout: "reported AUTHENTICATION_TIMEOUT",
	}
	s.say("SAR", "%s (%s)", descriptions[s.ending], saa.Result)
	if s.displacing {
		s.releaseInherited(ctx)
	}
	return nil
}

// releaseInherited ends the registrations that the check took over. Their old S-CSCF was told to
// drop them, but the HSS would go on routing their calls to this check (TS 29.228 8.1.1).
// Some HSSs refuse the SAR that ends them, so a failure is reported but does not fail the check.
func (s *session) releaseInherited(ctx context.Context) {
	if s.ending != ims.UserDeregistration { // no SAA has named the other IMPIs yet
		if saa, err := s.ask(ctx, "SAR", s.sar(ims.NoAssignment)); err == nil {
			s.associated = saa.Associated
		}
	}
	impis := append(s.associated, string(s.User.IMPI))
	slices.Sort(impis)
	for _, impi := range slices.Compact(impis) {
		sar := simulator.SAR{IMPI: impi, Type: ims.AdministrativeDeregistration}
		if _, err := s.ask(ctx, "SAR", sar); err != nil {
			s.say("SAR", "could not end the registrations of %s that were taken over: %v", impi, err)
			return
		}
	}
	s.say("SAR", "ended the registrations that were taken over")
}
