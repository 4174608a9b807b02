package console

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/provisioning/upload"
)

// Files may hold keys. net/http would write large ones to temporary files, so a form with files is read here, and only
// into memory.

const (
	maxUploadSize = 16 << 20
	maxFiles      = 50
	// A browser shows no answer until it has sent everything, so a form that is refused is still read, up to this size.
	maxDiscardedSize = 1 << 30
	// uploadTime is how long someone who is logged in may take to send files.
	uploadTime = 5 * time.Minute
	// A token gets two turns, because the first of two clicks may not have been noticed to end.
	maxUploadsOfToken = 2
	maxUploadsOfNode  = 8
)

var (
	errUnreadable = refuse(http.StatusBadRequest, "The form could not be read, so nothing was done.")
	errTooLarge   = refuse(http.StatusRequestEntityTooLarge, fmt.Sprintf(
		"The files are over the limit of %d MiB in all, or more than %d, so nothing was done. "+
			"Split them, or use the command quintet import, which has no such limit.", maxUploadSize>>20, maxFiles))
	errTooManyUploads = refuse(http.StatusTooManyRequests,
		"Too many files are being sent to this node at once, so nothing was done. Try again in a moment.")
)

// uploadTurns limits the uploads that a node holds in memory. A slow sender uses up only its own token's turns.
type uploadTurns struct {
	mu      sync.Mutex
	byToken map[string]int
	all     int
}

// take returns the function that ends the turn, or nil if there is no turn to be had.
func (t *uploadTurns) take(token string) (end func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.all == maxUploadsOfNode || t.byToken[token] == maxUploadsOfToken {
		return nil
	}
	t.all++
	t.byToken[token]++
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.all--
		t.byToken[token]--
		if t.byToken[token] == 0 {
			delete(t.byToken, token)
		}
	}
}

// readFormWithFiles reads a multipart form. A browser sends the signature and any token before the files, so authorize
// is called at the first file, and nothing of a stranger's files is kept.
func (c *console) readFormWithFiles(v *visit, authorize func() error) error {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxDiscardedSize)
	parts, err := v.r.MultipartReader()
	if err != nil {
		return errUnreadable
	}
	v.r.PostForm = url.Values{}
	admit := sync.OnceValue(func() error {
		if err := authorize(); err != nil {
			return err
		}
		return c.beginUpload(v)
	})
	textLeft := int64(maxFormSize)
	filesLeft := int64(maxUploadSize)
	for {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			break
		}
		switch {
		case err != nil:
		case part.FileName() == "":
			err = v.readAnswer(part, &textLeft)
		case admit() == nil && filesLeft >= 0:
			err = v.readFile(part, &filesLeft)
		}
		if err != nil {
			return errUnreadable
		}
	}
	if filesLeft < 0 {
		return errTooLarge
	}
	return admit()
}

func (c *console) beginUpload(v *visit) error {
	v.endTurn = c.uploadTurns.take(v.token.Identity())
	if v.endTurn == nil {
		return errTooManyUploads
	}
	// If the deadlines cannot be moved, the server's shorter ones stay.
	control := http.NewResponseController(v.w)
	_ = control.SetReadDeadline(time.Now().Add(uploadTime))
	_ = control.SetWriteDeadline(time.Now().Add(uploadTime + time.Minute))
	return nil
}

// readAnswer reads a part that is no file, and subtracts its size from left.
func (v *visit) readAnswer(part *multipart.Part, left *int64) error {
	text, err := io.ReadAll(io.LimitReader(part, *left+1))
	*left -= int64(len(part.FormName()) + len("=") + len(text))
	if *left < 0 {
		return errUnreadable
	}
	v.r.PostForm.Add(part.FormName(), string(text))
	return err
}

// readFile reads a file, and subtracts its size from left, which is negative once a limit is passed.
func (v *visit) readFile(part *multipart.Part, left *int64) error {
	content, err := io.ReadAll(io.LimitReader(part, *left+1))
	*left -= int64(len(content))
	if len(v.files) == maxFiles {
		*left = -1
	}
	name := strings.ToValidUTF8(fmt.Sprintf("%.255s", part.FileName()), "?")
	v.files = append(v.files, upload.File{Name: name, Content: content})
	// The answers tell a repeated form from a new one, so they must depend on the files.
	v.r.PostForm.Add(filesName, fmt.Sprintf("%s %x", name, sha256.Sum256(content)))
	return err
}
