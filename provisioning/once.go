package provisioning

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quintet-hss/quintet/store"
)

const (
	// answerWait is how long a repeated request waits for the first attempt to save its answer.
	answerWait = 3 * time.Second
	answerPoll = 50 * time.Millisecond
	// receiptTime limits each reading or writing of a receipt.
	receiptTime = 5 * time.Second
)

// Why a request that is to take effect only once gets no answer.
var (
	ErrKeyReused = store.ErrKeyReused
	// ErrAnswerLost says that the first attempt committed, and then its node stopped or lost the database.
	ErrAnswerLost = errors.New("the request was carried out when it was first sent, but its answer was not stored; " +
		"nothing more was changed")
	// ErrAnswerNotSaved comes with an answer that is valid, but which a repeat of the request will not get.
	ErrAnswerNotSaved = errors.New("the answer was not stored")
)

// Repeatable is a request that its sender may send again, such as a POST or a form.
type Repeatable struct {
	// Sender keeps one sender's keys, and answers, from another.
	Sender string
	// Key is the sender's name for the request.
	Key string
	// Content is everything that the request asks for.
	Content []string
}

// Answer is what the sender of a request is told, in whatever form the caller of [Service.Once] likes.
type Answer struct {
	Bytes []byte
	// Failed says that the answer reports a failure. Such an answer is not kept.
	Failed bool
	// Repeated says that the answer is the one which an earlier attempt got.
	Repeated bool
}

// Once calls act, which carries out the request with the context that it is given, unless the request has taken
// effect within the last day. It then returns the answer of that time instead.
//
// The change commits together with a receipt, so it takes effect once, whatever crashes and however many nodes get
// the request. A request that is refused leaves no receipt, and may be sent again under its key.
func (s *Service) Once(ctx context.Context, r Repeatable, act func(context.Context) Answer) (Answer, error) {
	attempt := s.store.NewAttempt([]string{"request", r.Sender, r.Key}, r.Content)
	if first, err := s.firstAnswer(ctx, attempt); first.Repeated || err != nil {
		return first, err
	}
	answer := act(context.WithValue(attempt.Within(ctx), onceKey{}, attempt))
	if !answer.Failed {
		return answer, s.saveAnswer(ctx, attempt, answer.Bytes)
	}
	// The failure may be due to another attempt, which has committed since this one began.
	first, err := s.firstAnswer(ctx, attempt)
	if first.Repeated || errors.Is(err, ErrKeyReused) || errors.Is(err, ErrAnswerLost) {
		return first, err
	}
	return answer, nil
}

type onceKey struct{}

// SaveEarlyAnswer is for an act of [Service.Once] that has committed, and will now wait for something, such as an
// S-CSCF. A repeat of the request gets this answer until the final one replaces it, and so also if the node stops
// during the wait. With any other context SaveEarlyAnswer does nothing, and does not call answer.
func (s *Service) SaveEarlyAnswer(ctx context.Context, answer func() []byte) error {
	attempt, ok := ctx.Value(onceKey{}).(store.RequestAttempt)
	if !ok {
		return nil
	}
	return s.saveAnswer(ctx, attempt, answer())
}

// saveAnswer goes on if the sender has hung up, since that is just when the request will be sent again.
func (s *Service) saveAnswer(ctx context.Context, attempt store.RequestAttempt, answer []byte) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), receiptTime)
	defer cancel()
	if err := s.store.SaveAnswer(ctx, attempt, answer); err != nil {
		return fmt.Errorf("%w: %w", ErrAnswerNotSaved, err)
	}
	return nil
}

// firstAnswer returns the answer of the attempt that took effect, or the zero value if none has.
func (s *Service) firstAnswer(ctx context.Context, attempt store.RequestAttempt) (Answer, error) {
	ctx, cancel := context.WithTimeout(ctx, answerWait+receiptTime)
	defer cancel()
	for deadline := time.Now().Add(answerWait); ; time.Sleep(answerPoll) {
		receipt, err := s.store.Receipt(ctx, attempt)
		switch {
		case receipt == nil:
			return Answer{}, err
		case receipt.Answer != nil:
			return Answer{Bytes: receipt.Answer, Repeated: true}, nil
		case time.Now().After(deadline):
			return Answer{}, ErrAnswerLost
		}
	}
}
