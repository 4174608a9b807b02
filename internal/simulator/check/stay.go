package check

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

const redialPause = 250 * time.Millisecond

func (s *session) stay(ctx context.Context) {
	s.say("Stay", "registered, and waiting for pushes; Ctrl-C de-registers")
	for ctx.Err() == nil {
		select {
		case push := <-s.cscf.Pushes():
			s.tell(push)
		case <-s.hss.Done():
			s.tellWaiting()
			s.reconnect(ctx)
		case <-ctx.Done():
		}
	}
	s.tellWaiting()
}

// tellWaiting tells of the pushes that the HSS already counts as delivered.
func (s *session) tellWaiting() {
	for len(s.cscf.Pushes()) > 0 {
		s.tell(<-s.cscf.Pushes())
	}
}

// reconnect comes back under the same name, which is all that waiting pushes need.
func (s *session) reconnect(ctx context.Context) {
	s.say("Stay", "lost the connection to %s; trying again", s.Address)
	for s.cscf.Connect(ctx, s.Address) != nil {
		select {
		case <-ctx.Done():
			return
		case <-time.After(redialPause):
		}
	}
	s.hss = s.cscf.Peer()
	s.say("CER", "connected again to %s", s.hss.Host)
}

func (s *session) tell(push *simulator.Push) {
	if s.cscf.Respond != nil && !s.User.isNamedIn(push) { // turned away, as another check's
		return
	}
	if push.Cause != nil {
		s.tellRTR(push)
		return
	}
	var news []string
	if digest := push.Digest; digest != nil {
		news = append(news, s.learn(push.IMPI, digest))
	}
	if push.UserData != nil {
		profile, err := describeProfile(push.UserData)
		if err != nil {
			profile = err.Error()
		}
		news = append(news, profile)
	}
	if push.Charging != nil {
		news = append(news, "charging addresses")
	}
	if news == nil {
		news = []string{"no profile or H(A1)"}
	}
	s.say("PPR", "for %s: %s", push.IMPI, strings.Join(news, "; "))
}

// learn keeps a pushed H(A1), and says how it compares with the one before.
func (s *session) learn(impi string, digest *ims.Digest) string {
	old := s.digest
	if old == nil || !s.User.is(impi) {
		return "an H(A1), with no earlier one to compare"
	}
	if s.digest = digest; old.MD5.Equal(digest.MD5) {
		return "the H(A1) is the same as before"
	}
	return "the H(A1) changed"
}

func (s *session) tellRTR(push *simulator.Push) {
	reason := push.Cause.Reason.String()
	if push.Cause.Info != "" {
		reason += ": " + push.Cause.Info
	}
	s.say("RTR", "the HSS de-registered %s (%s)", strings.Join(slices.Concat([]string{push.IMPI}, push.Associated, push.IMPUs), ", "), reason)
	// After a take-over other registrations may be left to end, unless they have moved on.
	if push.Cause.Reason == ims.NewServerAssigned || !s.displacing && s.User.isNamedIn(push) {
		s.ending = ims.NoAssignment
		s.say("Stay", "no longer registered; Ctrl-C ends the check")
	}
}

// describeProfile sums up an IMSSubscription (TS 29.228 annex E).
func describeProfile(userData []byte) (string, error) {
	if userData == nil {
		return "", errors.New("there is no profile")
	}
	var profile struct {
		Identities []string   `xml:"ServiceProfile>PublicIdentity>Identity"`
		Criteria   []struct{} `xml:"ServiceProfile>InitialFilterCriteria"`
	}
	if err := xml.Unmarshal(userData, &profile); err != nil {
		return "", fmt.Errorf("the profile cannot be read: %w", err)
	}
	return fmt.Sprintf("a profile of %s, with %d filter criteria", strings.Join(profile.Identities, ", "), len(profile.Criteria)), nil
}
