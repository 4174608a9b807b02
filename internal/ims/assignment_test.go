package ims

import (
	"testing"
	"time"
)

func TestAReRegistrationSeldomChangesTheState(t *testing.T) {
	env := testEnv()
	start := env.Now
	sub := family()
	for _, step := range []struct {
		after            time.Duration
		assignment       AssignmentType
		since, refreshed time.Duration
	}{
		{0, Registration, 0, 0},
		{299 * time.Second, ReRegistration, 0, 0},
		{300 * time.Second, ReRegistration, 0, 300 * time.Second},
		{599 * time.Second, ReRegistration, 0, 300 * time.Second},
		{time.Hour, Registration, 0, time.Hour},
		{time.Minute, ReRegistration, 0, time.Hour}, // This node's clock is behind.
		{2 * time.Hour, UserDeregistrationStoreServerName, 0, 0},
		{3 * time.Hour, ReRegistration, 3 * time.Hour, 3 * time.Hour},
	} {
		env.Now = start.Add(step.after)
		request := SAR{Private: NewPrivateID(alice), Publics: []PublicID{NewPublicID(home)}, SCSCF: serverA}
		request.Type = step.assignment
		if answer := sub.AssignServer(env, request); answer.Result != Success {
			t.Fatal(answer.Verdict)
		}
		if !step.assignment.registers() {
			continue
		}
		b := sub.State.Sets[0].binding(alice)
		if b.RegisteredAt != start.Add(step.since).Unix() || b.LastRefresh() != start.Add(step.refreshed).Unix() {
			t.Errorf("%v after %d: got %+v", step.after, start.Unix(), b)
		}
	}
}
