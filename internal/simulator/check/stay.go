package check

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/diameter"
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

// reconnect dials until it succeeds or ctx ends. The check keeps its name, so the HSS can deliver
// the pushes that it queued meanwhile without a new registration.
func (s *session) reconnect(ctx context.Context) {
	s.say("Stay", "lost the connection to %s; trying again", s.Address)
	if redial(ctx, s.Address, s.cscf.Connect) {
		s.hss = s.cscf.Peer()
		s.say("CER", "connected again to %s", s.hss.Host)
	}
}

// redial reports whether it connected before ctx ended.
func redial(ctx context.Context, address diameter.Address, connect func(context.Context, diameter.Address) error) bool {
	for connect(ctx, address) != nil {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(redialPause):
		}
	}
	return true
}

func (s *session) tell(push *simulator.Push) {
	if s.cscf.Respond != nil && !s.User.isNamedIn(push) { // acceptOwn has refused this push
		return
	}
	if push.Cause != nil {
		s.tellRTR(push)
		return
	}
	var news []string
	if push.Digest != nil {
		news = append(news, s.learn(push.IMPI, push.Digest))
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
	s.digest = digest
	if old.MD5.Equal(digest.MD5) {
		return "the H(A1) is the same as before"
	}
	return "the H(A1) changed"
}

func (s *session) tellRTR(push *simulator.Push) {
	reason := push.Cause.Reason.String()
	if push.Cause.Info != "" {
		reason += ": " + push.Cause.Info
	}
	identities := slices.Concat([]string{push.IMPI}, push.Associated, push.IMPUs)
	s.say("RTR", "the HSS de-registered %s (%s)", strings.Join(identities, ", "), reason)
	// After a take-over the check may hold other registrations than its own. It must still end
	// those when it leaves, unless a new S-CSCF has taken them.
	onlyRegistrationEnded := !s.displacing && s.User.isNamedIn(push)
	if push.Cause.Reason == ims.NewServerAssigned || onlyRegistrationEnded {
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
	identities := strings.Join(profile.Identities, ", ")
	return fmt.Sprintf("a profile of %s, with %d filter criteria", identities, len(profile.Criteria)), nil
}
