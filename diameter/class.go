package diameter

import (
	"hash/maphash"
	"sync/atomic"
	"time"
)

// Class says how long an overloaded node goes on serving a request. It sheds the lowest class first.
type Class uint8

// The classes. A refusal wastes the steps that went before it, so a later step of a procedure has a higher class.
const (
	Deferrable Class = iota // its DRMP is below the default priority
	Ordinary                // the first step of a procedure, or the only one
	Begun                   // a step in the middle
	Finishing               // one of the last steps
	Call                    // somebody waits for a call to be connected
	Priority                // an emergency, or marked as priority by its sender

	classCount = iota
)

var classNames = [classCount]string{"deferrable", "ordinary", "begun", "finishing", "call", "priority"}

func (c Class) String() string { return classNames[c] }

// Claim is what a request may expect of an overloaded node.
type Claim struct {
	Class Class
	// Level orders the requests of the class Priority, from 0, which is the highest, to 9.
	Level uint32
	// User, if set, links the steps of a procedure whose requests do not show how far it has got. If the
	// request is served, the user's next request has at least the class Next.
	User []byte
	Next Class
}

// The values of DRMP (RFC 7944 9.1), of which 0 is the highest priority.
const (
	defaultDRMP = 10
	lowestDRMP  = 15
)

// DRMP returns the priority that the sender has given the request (RFC 7944), and whether it has given one.
func (r *Request) DRMP() (level uint32, ok bool) { return r.drmp, r.hasDRMP }

func (r *Request) noteDRMP(a AVP) {
	if len(a.Data) == Unsigned32.size() && a.Uint32() <= lowestDRMP {
		r.drmp = a.Uint32()
		r.hasDRMP = true
	}
}

// claimOf puts together what the application, the sender and the user's last request say of a request.
func (n *Node) claimOf(r *Request) Claim {
	claim := Claim{Class: Ordinary}
	classify := n.application(r.header.ApplicationID).Classify
	if classify != nil {
		r.guard(func() { claim = classify(r) })
	}
	inherited := n.procedures.take(claim.User, r.Received)
	claim.Class = max(claim.Class, inherited)
	if claim.Next != Deferrable {
		claim.Next = max(claim.Next, inherited)
	}
	switch {
	case !r.hasDRMP, claim.Class == Priority:
	case r.drmp < defaultDRMP:
		claim.Class = Priority
		claim.Level = r.drmp
	case r.drmp > defaultDRMP:
		claim.Class = Deferrable
	}
	return claim
}

const (
	procedureSlots = 1 << 18
	// nextStepWait is how long a procedure's next step keeps its class. A SIP transaction lasts no longer
	// (timer F of RFC 3261 17.1.2.2).
	nextStepWait = 32 * time.Second
)

// procedures remembers the class of each user's next request. A storm has any number of users, so the table has a
// fixed size, and a user takes over the slot of another with the same hash. That one's request only loses its place.
type procedures struct {
	seed  maphash.Seed
	start time.Time
	// A slot holds 32 bits of the user's hash, 29 bits of the second in which it expires, and 3 bits of class.
	slots []atomic.Uint64
}

const (
	classBits = 3
	hashShift = 32
)

func newProcedures() procedures {
	return procedures{seed: maphash.MakeSeed(), start: time.Now(), slots: make([]atomic.Uint64, procedureSlots)}
}

func (p *procedures) slot(user []byte) (slot *atomic.Uint64, tag uint64) {
	hash := maphash.Bytes(p.seed, user)
	return &p.slots[hash%procedureSlots], hash >> hashShift
}

func (p *procedures) second(at time.Time) uint32 { return uint32(at.Sub(p.start) / time.Second) }

// note remembers what a request that is being served hands on to the next.
func (p *procedures) note(claim Claim, now time.Time) {
	if len(claim.User) == 0 || claim.Next == Deferrable {
		return
	}
	slot, tag := p.slot(claim.User)
	expiry := p.second(now.Add(nextStepWait))
	slot.Store(tag<<hashShift | uint64(expiry<<classBits) | uint64(claim.Next))
}

// take returns the class that was noted for the user, and forgets it. Without one it returns the lowest.
func (p *procedures) take(user []byte, now time.Time) Class {
	if len(user) == 0 {
		return Deferrable
	}
	slot, tag := p.slot(user)
	noted := slot.Load()
	if noted>>hashShift != tag {
		return Deferrable
	}
	slot.CompareAndSwap(noted, 0)
	expiry := uint32(noted) >> classBits
	if p.second(now) > expiry {
		return Deferrable
	}
	return Class(noted % (1 << classBits))
}
