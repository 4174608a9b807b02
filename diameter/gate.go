package diameter

import (
	"sync"
	"time"
)

// The gate measures in parts of its capacity.
const (
	parts = 256
	// reservedParts is the room in each class that its senders can count on, whatever the others do.
	reservedParts = 8
	// crowdedParts is the pressure on a later step of a procedure at which the gate becomes cautious.
	crowdedParts = 128
)

// A cautious gate divides the ceilings of the classes below Begun by cautionFactor, for cautionTime.
const (
	cautionFactor = 3
	cautionTime   = 5 * time.Second
)

// ceilings has the pressure, in parts, at which each class is shed. That of Priority is for its level 0, and each
// further level has one part less. The room above the highest ceiling is left for the reserves.
var ceilings = [classCount]int{Deferrable: 64, Ordinary: 96, Begun: 160, Finishing: 192, Call: 208, Priority: 224}

// gate decides which requests the node serves, and which it sheds. It has no queue: a refusal is cheapest, and
// most useful to the peer, when it comes at once.
//
// The pressure on a request is the number of requests in progress, with those of its own sender counted twice. A
// request passes while that is below the ceiling of its class. So the lower classes are shed first, and within a
// class the sender that has the most in progress, until all have the same.
//
// That rule alone would let a flood of a high class shut out the lower ones. So each class also has a reserve,
// which its senders share equally.
//
// A procedure that is between two steps has nothing in progress, so new ones can take the room that it will need
// again. If the later steps then come close to being shed, the gate lets fewer new procedures begin for a while.
//
// A sender is an Origin-Host at a peer. An agent has many, and could make up more. So what is shared is first shared
// among the peers, and then among each peer's senders.
type gate struct {
	capacity int

	mu            sync.Mutex
	node          account
	shed          [classCount]uint64
	cautiousUntil time.Time
}

// account counts the requests in progress of the node, of one of its peers, or of one of a peer's senders.
// The account of a peer or a sender exists only while it has any.
type account struct {
	name   string
	parent *account

	total   int
	byClass [classCount]int

	members map[string]*account
	// holders counts the members that have requests of each class.
	holders [classCount]int
}

// ticket stands for a request in progress. The zero ticket stands for none.
type ticket struct {
	sender *account
	class  Class
}

// enter returns the ticket for a request, or false if the request is to be shed.
func (g *gate) enter(peerHost string, originHost []byte, claim Claim, now time.Time) (ticket, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	peer := g.node.members[peerHost]
	if peer == nil {
		peer = &account{name: peerHost, parent: &g.node}
	}
	sender := peer.members[string(originHost)]
	if sender == nil {
		sender = &account{name: string(originHost), parent: peer}
	}
	pressure := g.node.total + (peer.total+sender.total)/2
	isLaterStep := claim.Class == Begun || claim.Class == Finishing
	if isLaterStep && pressure >= g.size(crowdedParts) {
		g.cautiousUntil = now.Add(cautionTime)
	}
	hasRoom := pressure < g.ceiling(claim, now) || g.hasReserve(peer, sender, claim.Class)
	if !hasRoom || g.node.total >= g.capacity {
		g.shed[claim.Class]++
		return ticket{}, false
	}
	for a := sender; a != nil; a = a.parent {
		a.add(claim.Class)
	}
	return ticket{sender: sender, class: claim.Class}, true
}

// size returns how many requests so many parts are.
func (g *gate) size(count int) int { return g.capacity * count / parts }

func (g *gate) ceiling(claim Claim, now time.Time) int {
	ceiling := g.size(ceilings[claim.Class] - int(claim.Level))
	if claim.Class < Begun && now.Before(g.cautiousUntil) {
		return ceiling / cautionFactor
	}
	return ceiling
}

func (g *gate) hasReserve(peer, sender *account, class Class) bool {
	peerShare := peer.share(g.size(reservedParts), class)
	senderShare := sender.share(peerShare, class)
	// One sender may have taken all of its peer's share before a second came. Twice the share has room for both.
	return peer.byClass[class] < 2*peerShare && sender.byClass[class] < senderShare
}

// leave ends a request that has entered.
func (g *gate) leave(t ticket) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for a := t.sender; a != nil; a = a.parent {
		a.remove(t.class)
	}
}

// countShed counts a request that was shed before it came to the gate.
func (g *gate) countShed(class Class) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.shed[class]++
}

// share returns the account's part of some room that it shares with its parent's other members. It is at least 1.
func (a *account) share(room int, class Class) int {
	return max(1, room/max(1, a.parent.holders[class]))
}

func (a *account) add(class Class) {
	a.total++
	a.byClass[class]++
	if a.parent == nil {
		return
	}
	if a.byClass[class] == 1 {
		a.parent.holders[class]++
	}
	if a.total == 1 {
		if a.parent.members == nil {
			a.parent.members = map[string]*account{}
		}
		a.parent.members[a.name] = a
	}
}

func (a *account) remove(class Class) {
	a.total--
	a.byClass[class]--
	if a.parent == nil {
		return
	}
	if a.byClass[class] == 0 {
		a.parent.holders[class]--
	}
	if a.total == 0 {
		delete(a.parent.members, a.name)
	}
}

// Load is how busy a node is, and what it has shed.
type Load struct {
	// InProgress counts the requests that are being served.
	InProgress int
	// Shed counts the requests that were refused for overload since the start. It has every class.
	Shed map[Class]uint64
	// Reports counts the overload reports that are in force.
	Reports int
}

// Load returns the node's load at this moment.
func (n *Node) Load() Load {
	load := Load{Shed: map[Class]uint64{}, Reports: n.reports.inForce()}
	n.gate.mu.Lock()
	defer n.gate.mu.Unlock()
	load.InProgress = n.gate.node.total
	for class, count := range n.gate.shed {
		load.Shed[Class(class)] = count
	}
	return load
}
