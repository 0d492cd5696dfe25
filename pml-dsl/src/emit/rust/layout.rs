//! Tokens as indented text.
//!
//! Formatters leave the inside of a macro alone, and most of a kernel is inside `unroll!`. This knows only the Rust that
//! kernels use, in which `<` and `>` are never comparisons. It adds white space and nothing else, so it cannot change
//! what the tokens mean.

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};

/// A list that would pass this column is written one entry to a line.
const WIDTH: usize = 120;
const INDENT: &str = "    ";
const KEYWORDS: [&str; 6] = ["if", "in", "let", "match", "mut", "else"];

pub fn text(tokens: TokenStream) -> String {
    let mut page = Page::default();
    page.write(tokens, Separator::Space);
    page.text
}

/// What follows a comma.
#[derive(Clone, Copy, PartialEq)]
enum Separator {
    Space,
    NewLine,
}

/// How the last thing written binds to the next.
#[derive(Clone, Copy, Default, PartialEq)]
enum Last {
    /// Nothing on this line yet.
    #[default]
    LineStart,
    /// An opening bracket, a path's `::`, or a sign: the next thing follows at once.
    Prefix,
    /// An operator or a keyword: a space follows.
    Operator,
    /// Something with a value: an operator after it has two sides, and a bracket calls or indexes it.
    Value,
}

#[derive(Default)]
struct Page {
    text: String,
    depth: usize,
    last: Last,
    /// Inside square brackets, a semicolon does not end a statement.
    in_brackets: bool,
    /// The `<` that are still open.
    open_angles: usize,
}

/// The text of `#[doc = "..."]`, given its brackets.
fn documentation(group: &Group) -> Option<String> {
    let tokens: Vec<TokenTree> = group.stream().into_iter().collect();
    let [TokenTree::Ident(name), _, TokenTree::Literal(text)] = &tokens[..] else { return None };
    let text: syn::LitStr = syn::parse_str(&text.to_string()).ok()?;
    (name == "doc").then(|| text.value())
}

impl Page {
    fn new_line(&mut self) {
        if self.last != Last::LineStart {
            self.text.push('\n');
            self.last = Last::LineStart;
        }
    }

    /// Writes a word right after what is there.
    fn attach(&mut self, word: &str, kind: Last) {
        if self.last == Last::LineStart {
            self.text += &INDENT.repeat(self.depth);
        }
        self.text += word;
        self.last = kind;
    }

    /// Writes a word, after a space unless what is there binds to it.
    fn spaced(&mut self, word: &str, kind: Last) {
        if matches!(self.last, Last::Operator | Last::Value) {
            self.text.push(' ');
        }
        self.attach(word, kind);
    }

    fn write(&mut self, tokens: TokenStream, separator: Separator) {
        let mut tokens = tokens.into_iter().peekable();
        let mut symbol = String::new();
        while let Some(token) = tokens.next() {
            match token {
                TokenTree::Ident(word) => {
                    let word = word.to_string();
                    self.spaced(&word, if KEYWORDS.contains(&word.as_str()) { Last::Operator } else { Last::Value });
                }
                TokenTree::Literal(literal) => self.spaced(&literal.to_string(), Last::Value),
                TokenTree::Punct(mark) if mark.as_char() == '#' => {
                    let is_inner = tokens.next_if(|next| matches!(next, TokenTree::Punct(_))).is_some();
                    if let Some(TokenTree::Group(group)) = tokens.next() {
                        self.attribute(if is_inner { "#!" } else { "#" }, &group);
                    }
                }
                TokenTree::Punct(mark) => {
                    symbol.push(mark.as_char());
                    if mark.spacing() == Spacing::Alone {
                        self.symbol(&std::mem::take(&mut symbol), separator);
                    }
                }
                TokenTree::Group(group) if group.delimiter() == Delimiter::Brace && self.last != Last::Prefix => {
                    self.braces(&group);
                    let goes_on = match tokens.peek() {
                        Some(TokenTree::Ident(word)) => word == "else",
                        Some(TokenTree::Punct(mark)) => [';', ','].contains(&mark.as_char()),
                        Some(_) => false,
                        None => true,
                    };
                    if !goes_on {
                        self.new_line();
                        self.text += if self.depth == 0 { "\n" } else { "" };
                    }
                }
                TokenTree::Group(group) => self.brackets(&group),
            }
        }
    }

    fn attribute(&mut self, mark: &str, group: &Group) {
        match documentation(group) {
            Some(text) => self.attach(&format!("///{text}"), Last::Value),
            None => {
                self.attach(mark, Last::Prefix);
                self.brackets(group);
            }
        }
        self.new_line();
    }

    fn symbol(&mut self, symbol: &str, separator: Separator) {
        match symbol {
            ";" if !self.in_brackets => {
                self.attach(symbol, Last::Value);
                self.new_line();
            }
            "," if separator == Separator::NewLine && self.open_angles == 0 => {
                self.attach(symbol, Last::Value);
                self.new_line();
            }
            ";" | "," | ":" => self.attach(symbol, Last::Operator),
            "::" if self.last == Last::Operator || self.text.ends_with("use") => self.spaced(symbol, Last::Prefix),
            "::" | "." | ".." | "!" => self.attach(symbol, Last::Prefix),
            "<" => {
                self.open_angles += 1;
                self.attach(symbol, Last::Prefix);
            }
            ">" => {
                self.open_angles = self.open_angles.saturating_sub(1);
                self.attach(symbol, Last::Value);
            }
            "-" | "*" | "&" if self.last != Last::Value => self.spaced(symbol, Last::Prefix),
            _ => self.spaced(symbol, Last::Operator),
        }
    }

    /// The inside of a group, on lines of its own.
    fn indented(&mut self, group: &Group) {
        self.depth += 1;
        self.new_line();
        self.write(group.stream(), Separator::NewLine);
        self.new_line();
        self.depth -= 1;
    }

    fn braces(&mut self, group: &Group) {
        self.spaced("{", Last::Prefix);
        self.indented(group);
        self.attach("}", Last::Value);
    }

    fn brackets(&mut self, group: &Group) {
        let [open, close] = match group.delimiter() {
            Delimiter::Parenthesis => ["(", ")"],
            Delimiter::Bracket => ["[", "]"],
            Delimiter::Brace => ["{", "}"],
            Delimiter::None => ["", ""],
        };
        if self.last == Last::Operator {
            self.text.push(' ');
        }
        self.attach(open, Last::Prefix);
        let is_list = group.delimiter() == Delimiter::Bracket;
        let was_in_brackets = std::mem::replace(&mut self.in_brackets, is_list);
        let start = self.text.len();
        self.write(group.stream(), Separator::Space);
        let line = self.text.rsplit('\n').next().unwrap_or("");
        if is_list && line.len() > WIDTH && self.text[start..].contains(',') {
            self.text.truncate(start);
            self.indented(group);
        }
        self.in_brackets = was_in_brackets;
        self.attach(close, Last::Value);
    }
}
