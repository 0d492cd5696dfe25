//! Finds where each statement ends, so that a mistake in one does not hide those in the next.

use std::ops::Range;

/// A statement's bytes, or the place of a brace.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Statement(Range<usize>),
    Open(usize),
    Close(usize),
}

impl Piece {
    pub fn start(&self) -> usize {
        match self {
            Self::Statement(bytes) => bytes.start,
            Self::Open(at) | Self::Close(at) => *at,
        }
    }
}

/// The text with its comments turned to spaces, byte for byte.
pub fn without_comments(text: &str) -> String {
    let (mut blanked, mut in_comment, mut in_quotes) = (String::with_capacity(text.len()), false, false);
    for character in text.chars() {
        match character {
            '\n' | '\r' => (in_comment, in_quotes) = (false, false),
            '"' => in_quotes = !in_quotes,
            '#' if !in_quotes => in_comment = true,
            _ => {}
        }
        if in_comment {
            blanked.extend(std::iter::repeat_n(' ', character.len_utf8()))
        } else {
            blanked.push(character)
        }
    }
    blanked
}

/// The label with which a text starts, as in `Vx: ...`.
pub fn label(text: &str) -> Option<&str> {
    let length = text.find(|c: char| !(c.is_alphanumeric() || c == '_' || c == '.'))?;
    (length > 0 && text[length..].trim_start_matches([' ', '\t']).starts_with(':')).then(|| &text[..length])
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{FEFF}' | '\u{200B}')
}

/// Cuts a text that has no comments.
pub fn pieces(text: &str) -> Vec<Piece> {
    let (mut pieces, mut at) = (Vec::new(), 0);
    loop {
        at = text.len() - text[at..].trim_start_matches(|c| is_blank(c) || c == ';').len();
        let (piece, next) = match text[at..].chars().next() {
            None => return pieces,
            Some('{') => (Piece::Open(at), at + 1),
            Some('}') => (Piece::Close(at), at + 1),
            Some(_) => {
                let end = at + text[at..][..length(&text[at..])].trim_end_matches(is_blank).len();
                (Piece::Statement(at..end), end)
            }
        };
        pieces.push(piece);
        at = next;
    }
}

/// The length of the statement with which a text starts.
fn length(text: &str) -> usize {
    let (mut open, mut in_quotes, mut resume) = (0i64, false, 0);
    for (at, character) in text.char_indices() {
        match character {
            '\n' | '\r' if at >= resume => {
                let next = text[at..].trim_start_matches(is_blank);
                // A label shows that a bracket was left open by mistake.
                if !(next.starts_with(['+', '-', '−', '–', '=']) || open > 0 && label(next).is_none()) {
                    return at;
                }
                (in_quotes, resume) = (false, text.len() - next.len());
            }
            '"' => in_quotes = !in_quotes,
            _ if in_quotes => {}
            '(' | '[' => open += 1,
            ')' | ']' => open -= 1,
            '{' | '}' | ';' => return at,
            _ => {}
        }
    }
    text.len()
}
