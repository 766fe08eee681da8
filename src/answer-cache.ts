const CACHE_CHARACTERS = 4_000_000;
const OVERHEAD_CHARACTERS = 150;

/** Remembers a server's answers up to a fixed size, and forgets them all when that is reached. */
export class AnswerCache<Answer> {
  private readonly answers = new Map<string, Promise<Answer>>();
  private size = 0;

  get(question: string, ask: () => Promise<Answer>): Promise<Answer> {
    const known = this.answers.get(question);
    if (known) return known;
    this.size += question.length + OVERHEAD_CHARACTERS;
    if (this.size > CACHE_CHARACTERS) {
      this.answers.clear();
      this.size = 0;
    }
    const answer = ask();
    this.answers.set(question, answer);
    // A lost connection is no answer, and must not fail those who ask later on another one.
    answer.catch(() => this.answers.delete(question));
    return answer;
  }
}
