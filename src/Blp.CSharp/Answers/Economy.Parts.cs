using Blp.Core;
using Blp.IO;

namespace Blp;

// Welfare by who people are, and the parts that answers are made of.
public partial class Economy
{
    /// <summary>Consumer surplus for each group of the agents. The column named <c>total_</c> or <c>mean_</c> adds up to that of all consumers.</summary>
    /// <param name="by">Columns of the agents, or formulas of them such as <c>income &gt; 30</c>. With none, each agent has a row.</param>
    public Table Welfare(params string[] by) => Answer(Core.Welfare.surplus(Given(by), Demand));

    /// <summary>Each group's consumer surplus before and after a change, and the difference.</summary>
    public Table WelfareChange(Change change, params string[] by) => Answer(Core.Welfare.change(Given(by), Given(change).Inner, Demand));

    /// <summary>
    /// The table's markets, with costs and prices that follow its ownership. It has the market and product columns, and either the firm
    /// column or PyBLP's weights <c>ownership0</c>, <c>ownership1</c>, and so on.
    /// </summary>
    public Economy WithOwnership(Table owners) => Seeing(Ownerships.assuming(Given(owners).Inner, Demand).OrThrow(Style));

    /// <summary>Each product's share at other prices, which follow the markets' rows in the data's order.</summary>
    public Table SharesAt(IEnumerable<double> prices) => Answer(Parts.sharesAt(Given(prices), Demand));

    /// <summary>Each agent's probability of buying each product, with the agent's weight.</summary>
    public Table ChoiceProbabilities() => Answer(Parts.probabilities(Demand));

    /// <summary>The derivative of each product's share in each price.</summary>
    public Table ShareJacobian() => Answer(Parts.jacobian(Demand));

    /// <summary>The second derivative of each product's share in each pair of prices.</summary>
    public Table ShareHessian() => Answer(Parts.hessian(Demand));

    /// <summary>The excluded instruments that the fit used, built ones included.</summary>
    public Table Instruments() => Answer(Parts.instruments(Demand));

    /// <summary>Each parameter's value. As the question of <see cref="BootstrapDraws"/>, it gives the draws of the parameters.</summary>
    public Table ParameterValues() => Answer(Core.Bootstrap.parameters(Demand));

    /// <summary>The answers behind <see cref="Bootstrap"/>'s intervals, one below another, with the number of each <c>draw</c>.</summary>
    public Table BootstrapDraws(Func<Economy, Table> question, int draws = 200, int seed = 0) => Answer(Core.Bootstrap.answers(draws, seed, Asking(Given(question)), Demand));

    /// <summary>The economy at one of those draws, counted from one.</summary>
    public Economy AtDraw(int draw, int seed = 0) => Seeing(Core.Bootstrap.atDraw(draw, seed, Demand).OrThrow(Style));

    /// <summary>A random sample of the markets' consumers with their first and second choices, laid out as a survey's data.</summary>
    public Table DrawRespondents(int count, int seed = 0) => Answer(DrawnRespondents.draw(count, seed, Demand));
}
